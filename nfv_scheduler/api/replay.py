"""Replay a trace under one policy, or under several side by side."""

from __future__ import annotations

import importlib.util
import logging
from collections.abc import Sequence

from nfv_scheduler.api.arguments import inputs
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.policies.presets import PRESET_NAMES
from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.workload import Trace, Workload
from nfv_scheduler.replay.growth import todays_servers
from nfv_scheduler.replay.simulation import Extras, simulate
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.search.budget import Progress
from nfv_scheduler.search.executor import run_jobs

LOG = logging.getLogger(__name__)

ENGINES = ("builtin", "nova")


def replay_trace(
    inventory: PathLike | Inventory,
    trace: PathLike | Trace | Workload,
    policy: PathLike | Policy = "nfv",
    *,
    engine: str = "builtin",
    cell_strategy: str | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
    rules: PathLike | SiteRules | None = None,
) -> Replay:
    """Place a trace's servers one at a time, as Nova would under a preset or a nova.conf.

    :param inventory: the hosts, and any servers that run at the start.
    :param trace: creates and deletes; a workload gives the creates of its replicas.
    :param policy: a preset's name, the path of a nova.conf, or a :class:`Policy`.
    :param engine: ``builtin`` for our model of Nova, or ``nova`` for Nova's own classes.
    :param cell_strategy: ``spread`` or ``pack``, in place of the policy's own.
    :param seed: for random choices, in place of the policy's own.
    :param progress: is called with the share done and a few words.
    :param rules: a file of site rules, or ``SiteRules``, in place of the policy's ``rules_file``.
    :raises InputError: for bad input. A server that finds no host is a decision, not an error.
    """
    (loaded,) = load_policies([policy], engine, cell_strategy, seed)
    hosts = inputs.load_inventory(inventory, loaded, rules)
    events = inputs.load_trace(trace, hosts)
    return simulate(inputs.with_assumptions_of(events, hosts), events, loaded, engine, progress=progress)


def compare(
    inventory: PathLike | Inventory,
    trace: PathLike | Trace | Workload | None,
    policies: PathLike | Policy | Sequence[PathLike | Policy] = PRESET_NAMES,
    *,
    engine: str = "builtin",
    cell_strategy: str | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    rules: PathLike | SiteRules | None = None,
    smallest_fleet: bool = False,
    grow: bool = False,
) -> list[Replay]:
    """Replay a trace under each policy. The other arguments are those of :func:`replay_trace`.

    :param trace: with ``grow`` it may be None, to start from the inventory's servers.
    :param policies: one or several; by default every preset.
    :param jobs: the number of local processes; by default one a core.
    :param cluster: the address of a Dask scheduler to run on instead.
    :param smallest_fleet: also find the fewest hosts that reject nobody, which takes several more replays.
    :param grow: after the trace, boot copies of the servers that run until the first is refused.
    :raises InputError: for bad input, before any replay starts.
    """
    loaded = load_policies(inputs.as_list(policies), engine, cell_strategy, seed)
    hosts = inputs.load_inventory(inventory, rules=rules)
    extras = Extras(smallest_fleet, grow)
    events = load_events(trace, hosts, extras)
    work = [(*inputs.under_policy(policy, hosts, events), policy, engine, extras) for policy in loaded]
    return run_jobs(simulate, work, jobs, cluster, progress)


def load_events(trace: PathLike | Trace | Workload | None, inventory: Inventory, extras: Extras) -> Trace:
    """Read a trace, which only growth can do without, and check that growth has something to copy."""
    if trace is None and (extras.smallest_fleet or not extras.growth):
        raise InputError("there is no trace", fix="give one; only growth can start from the inventory alone")
    events = Trace(()) if trace is None else inputs.load_trace(trace, inventory)
    if extras.growth:
        todays_servers(inventory, events)
    return events


def load_policies(
    policies: Sequence[PathLike | Policy], engine: str, cell_strategy: str | None, seed: int | None
) -> list[Policy]:
    """Read and check every policy, so that a fault in the last one does not wait for the others to run."""
    inputs.check_choice("engine", engine, ENGINES)
    if engine == "nova" and importlib.util.find_spec("nova") is None:
        raise InputError("the engine `nova` needs Nova, which is not installed", fix="run: pip install nova")
    loaded = [inputs.load_policy(policy, cell_strategy, seed) for policy in policies]
    for policy in loaded:
        skipped = build_pipeline(policy).skipped
        if skipped and engine == "builtin":
            LOG.warning(
                "%s: the built-in engine skips %s; --engine nova runs them", policy.name, ", ".join(skipped)
            )
    return loaded
