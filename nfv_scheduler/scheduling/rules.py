"""The interface that filters and weighers are written against, ours and a third party's."""

from __future__ import annotations

import dataclasses
import enum
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from oslo_config import cfg

from nfv_scheduler.conf import Options
from nfv_scheduler.model.explanations.reason import Reason
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.scheduling.fleet import Bools, Fleet, Floats, Ints


@dataclasses.dataclass(slots=True)
class Check:
    """One condition, answered for all hosts at once. Scripts may rely on ``code``, not on the wording.

    ``describe`` says for one host's position why it fails. If the condition is an amount, ``needed``
    and ``available`` give it.
    """

    code: str
    passes: Bools
    describe: Callable[[int], str]
    needed: int | None = None
    available: Ints | None = None

    @classmethod
    def at_least(
        cls, code: str, what: str, needed: int, available: Ints, text: Callable[[int], str] = str
    ) -> Check:
        """Hosts must have this much of something. ``text`` puts an amount into words."""

        def describe(host: int) -> str:
            return f"{what}: need {text(needed)}, free {text(max(0, int(available[host])))}"

        return cls(code, available >= needed, describe, needed, available)

    @classmethod
    def for_all(cls, code: str, fleet: Fleet, passes: bool, problem: str) -> Check:
        """All hosts have the same verdict, as the fault lies with the request."""
        return cls(code, np.full(fleet.size, passes), lambda _: problem)

    def reason(self, host: int) -> Reason:
        available = None if self.available is None else int(self.available[host])
        return Reason(self.code, self.describe(host), self.needed, available)


class Dependence(enum.Enum):
    """What a filter's verdict on a host depends on, besides the request. A promise allows a shortcut."""

    #: No promise, so every answer is found by booting one server at a time.
    ANYTHING = enum.auto()
    #: What no boot changes, such as the host's name, size or metadata.
    FIXED_FACTS = enum.auto()
    #: That host and the servers on it, and no other host.
    OWN_HOST = enum.auto()
    #: Fixed facts and the host's free resources, which headroom can divide. Only for this package's filters.
    RESOURCES = enum.auto()
    #: The rules that a ``GroupFilter`` lists. Only for this package's filters.
    GROUP_RULES = enum.auto()


class Filter:
    """A hard rule. One object serves concurrent requests, so it keeps nothing between them."""

    depends_on: Dependence = Dependence.ANYTHING
    #: The options of the section [nfv_scheduler.<the plug-in's name>]. Their values are in ``options.own``.
    own_options: Sequence[cfg.Opt] = ()
    #: The name under which another package registered it.
    plugin_name: str | None = None

    def __init__(self, options: Options) -> None:
        self.options = options

    def checks(self, fleet: Fleet, request: Request) -> Iterable[Check]:
        """Yield the conditions that a host must meet."""
        raise NotImplementedError

    def passes(self, fleet: Fleet, request: Request) -> Bools:
        """Say which hosts meet every condition. Override it only to give the same answer faster."""
        passing = np.ones(fleet.size, dtype=bool)
        for check in self.checks(fleet, request):
            passing &= check.passes
        return passing


class Weigher:
    """A preference. One object serves concurrent requests, so it keeps nothing between them."""

    #: The options of the section [nfv_scheduler.<the plug-in's name>]. Their values are in ``options.own``.
    own_options: Sequence[cfg.Opt] = ()

    def __init__(self, options: Options) -> None:
        self.options = options

    def weigh(self, fleet: Fleet, request: Request) -> Floats:
        """Return a weight for each host, all of which have passed the filters. The highest wins.

        As in Nova, weights are scaled to run from 0 to 1 and then multiplied by the weigher's multiplier.
        """
        raise NotImplementedError
