"""The options of the [nfv_scheduler] section of nova.conf."""

from __future__ import annotations

import dataclasses
import enum
import math
from collections.abc import Mapping, Sequence
from typing import Any

from oslo_config import cfg, types

GROUP = cfg.OptGroup("nfv_scheduler", title="NFV scheduler options")


class Mode(str, enum.Enum):
    """Whether our filters and weighers decide, or only log where they would have differed."""

    ENFORCE = "enforce"
    OBSERVE = "observe"

    def __str__(self) -> str:
        return self.value


class _Finite(types.Float):
    def __call__(self, value: Any) -> float:
        number = super().__call__(value)
        if number is None or not math.isfinite(number):
            raise ValueError("Should be a finite number")
        return float(number)


OPTS = [
    cfg.StrOpt(
        "mode",
        default=Mode.ENFORCE.value,
        choices=[
            (Mode.ENFORCE.value, "Our filters and weighers decide."),
            (Mode.OBSERVE.value, "They change no decision, and log where they would have differed."),
        ],
        help="What the filters and weighers of this package do with their verdicts.",
    ),
    cfg.Opt(
        "weighers",
        type=types.Dict(_Finite()),
        default={"NfvFlavorMixWeigher": 1.0, "NfvRackSpreadWeigher": 10.0},
        help="The weighers to run, each as name:multiplier. A name is an entry point in nfv_scheduler.weighers.",
    ),
    cfg.BoolOpt(
        "strict_small_pages",
        default=False,
        help="Check an unpinned NUMA guest with no page size against the free small pages of a cell. Stock Nova"
        " checks it against all of them, and so counts huge pages as ordinary memory.",
    ),
    cfg.StrOpt(
        "rack_metadata_key",
        default="rack",
        regex=r"^\S+$",
        help="The aggregate metadata key whose value names a host's rack.",
    ),
    cfg.StrOpt(
        "rules_file",
        help="A file of site rules, which gives server groups limits by their name and project. The scheduler"
        " picks up a change without a restart. A relative path starts from the folder of nova.conf.",
    ),
    cfg.BoolOpt(
        "reservations",
        default=True,
        help="Reserve each group member's host in placement. Without this the resiliency filter only counts, so"
        " simultaneous requests and retries on alternate hosts can break a limit.",
    ),
    cfg.StrOpt(
        "sorting_rule",
        default="cpu-ram-res",
        choices=("cpu-ram-res", "cpu-res-ram", "ram-cpu-res", "ram-res-cpu", "res-cpu-ram", "res-ram-cpu"),
        help="The order in which the least-load, top-gamma and coloured weighers compare resources.",
    ),
    cfg.Opt(
        "gamma",
        type=_Finite(min=0, max=1),
        default=0.25,
        help="The share of least loaded hosts among which the top-gamma weigher picks at random.",
    ),
    cfg.IntOpt("seed", default=0, min=0, help="With the instance's UUID, seeds every random choice."),
    cfg.StrOpt(
        "aggregator",
        default="mean",
        choices=("mean", "max", "dimension-mean", "dimension-max"),
        help="How the coloured weigher turns the sizes of a large and a small guest into the weight of the pair.",
    ),
    cfg.Opt(
        "demand_profile",
        type=types.Dict(types.Integer(min=0, max=10**9)),
        default={},
        help="The demand to keep room for, each as flavor:count, such as mme:30,upf:10. If empty, the flavors of"
        " the running servers stand for it.",
    ),
    cfg.Opt(
        "demand_refresh_seconds",
        type=_Finite(min=0),
        default=5.0,
        help="A scheduler worker counts the running servers by flavor, and reads their ages, at most once in"
        " this time. With 0 it does so for each request.",
    ),
]


@dataclasses.dataclass(frozen=True)
class Options:
    """The section's values, which every rule receives. ``load_options`` fills it."""

    weighers: dict[str, float]
    strict_small_pages: bool
    rack_metadata_key: str
    reservations: bool
    sorting_rule: str
    gamma: float
    seed: int
    aggregator: str
    demand_profile: dict[str, int]
    mode: Mode = Mode.ENFORCE
    demand_refresh_seconds: float = 5.0
    #: The values of the rule's ``own_options``, by name.
    own: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    rules_file: str | None = None

    def __post_init__(self) -> None:
        # oslo.config gives the mode as text.
        object.__setattr__(self, "mode", Mode(self.mode))


def list_opts() -> list[tuple[cfg.OptGroup, list[cfg.Opt]]]:
    """The entry point of oslo-config-generator."""
    return [(GROUP, OPTS)]


def load_options(conf: cfg.ConfigOpts | None = None) -> Options:
    """Read every option now, so that a bad value stops the start-up. With no ``conf``, the defaults."""
    conf = cfg.ConfigOpts() if conf is None else conf
    conf.register_group(GROUP)
    return Options(**load_section(conf, GROUP.name, OPTS))


def plugin_section(plugin_name: str) -> str:
    """Return the section that holds a plug-in's own options. A section's name may be in any case."""
    return f"{GROUP.name}.{plugin_name.lower()}"


def load_section(conf: cfg.ConfigOpts, section: str, options: Sequence[cfg.Opt]) -> dict[str, Any]:
    """Register these options and read their values. Raises oslo.config's error for a bad or missing one."""
    conf.register_opts(options, section)
    values = {option.dest: conf[section][option.dest] for option in options}
    for option in options:
        if option.required and values[option.dest] is None:
            raise cfg.RequiredOptError(option.dest, cfg.OptGroup(section))
    return values
