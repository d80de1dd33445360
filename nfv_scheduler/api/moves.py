"""Lists of moves towards a goal, and the scripts that carry them out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from nfv_scheduler.analysis import rebalance as rebalancing
from nfv_scheduler.api.arguments import inputs
from nfv_scheduler.api.arguments.opened_cloud import boot_fields, open_with_pipeline, read_request
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.export.evacuation_writer import outage_script
from nfv_scheduler.formats.export.maintenance_writer import maintenance_script
from nfv_scheduler.formats.export.move_writer import moves_script
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import HOST, RACK
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.analysis import Audit, Goal, Rebalancing, WhatIf
from nfv_scheduler.model.results.maintenance import Maintenance
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.search.budget import Progress
from nfv_scheduler.search.interruption import search_budget

_MOST_TO_FIT = 100_000


def rebalance(
    inventory: PathLike | Inventory,
    *,
    goal: str = "repair",
    max_moves: int | None = None,
    policy: PathLike | Policy = "nfv",
    redundancy: Mapping[str, str] | None = None,
    cell_strategy: str | None = None,
    time_limit: float = 300,
    progress: Progress | None = None,
    rules: PathLike | SiteRules | None = None,
    flavor: str | Flavor | None = None,
    count: int | None = None,
    group: str | Group | None = None,
    zone: str | None = None,
    project: str | None = None,
    image_properties: Mapping[str, str] | None = None,
    same_host: Sequence[str] = (),
    different_host: Sequence[str] = (),
    ports: str | Sequence[str | Port] = (),
    seed: int = 0,
) -> Rebalancing:
    """List moves, none of which breaks a rule that held before it. Nothing is run.

    :param inventory: A file of hosts and their servers, or an ``Inventory``.
    :param goal: ``repair`` to clear the audit's findings, ``consolidate`` to empty hosts, or ``fit`` to make room.
    :param max_moves: The most moves to list. By default there is no limit.
    :param policy: A preset, the path of a nova.conf, or a ``Policy``. Every move passes its filters.
    :param redundancy: By a group's name, the scheme that Nova does not record, such as ``2+1``.
    :param cell_strategy: ``spread`` or ``pack``, in place of the policy's.
    :param time_limit: The most seconds to search.
    :param progress: Called with the share done and a few words.
    :param rules: A file of site rules, or ``SiteRules``, in place of the policy's ``rules_file``.
    :param flavor: What to make room for: a name, a description such as ``cpus=8,ram=16GiB``, or a ``Flavor``.
        This and the arguments that follow are for ``fit`` alone.
    :param count: How many must boot afterwards, those that fit now included. By default, one.
    :param group: The name or id of the server group to boot them in, or a ``Group``.
    :param zone: The availability zone to boot them in. By default, the policy's ``default_schedule_zone``.
    :param project: The id of the project that boots them. By default, one that no aggregate names.
    :param image_properties: Those of their image, such as ``{"hw_cpu_policy": "dedicated"}``.
    :param same_host: Names or ids of servers, one of which must be on their host.
    :param different_host: Names or ids of servers, none of which may be on their host.
    :param ports: Their ports. Each is like ``left:direct`` or ``tunnel``, or a ``Port``.
    :param seed: Seeds the search.
    :raises InputError: If an input cannot be read, a name is unknown, or a plug-in fails.
    """
    inputs.check_choice("goal", goal, tuple(map(str, Goal)))
    boot_details = (project, image_properties, same_host, different_host, ports)
    if goal != Goal.FIT and any((flavor, count, group, zone, *boot_details)):
        raise InputError(f"the goal {goal} boots nothing", fix="give --goal fit, or do not describe a server")
    if goal == Goal.FIT and not flavor:
        raise InputError("the goal fit needs a flavor", fix="name one with --flavor")
    if count is not None and not 1 <= count <= _MOST_TO_FIT:
        raise InputError(f"the count is {count}", fix=f"give a number from 1 to {_MOST_TO_FIT:,}")
    state = Relocation(*open_with_pipeline(inventory, policy, cell_strategy, redundancy, rules))
    with search_budget(time_limit, seed, progress) as budget:
        if not flavor:
            return rebalancing.rebalance(state, Goal(goal), max_moves, budget)
        details = boot_fields(state.inventory, *boot_details)
        details["schedule_zone"] = state.pipeline.schedule_zone
        request = read_request(state.inventory, flavor, group=group, zone=zone, **details)
        return rebalancing.fit(state, request, count or 1, max_moves, budget)


def maintain(
    inventory: PathLike | Inventory,
    *,
    hosts: Sequence[str] = (),
    racks: Sequence[str] = (),
    aggregates: Sequence[str] = (),
    parallel: int | None = None,
    upgrade: bool = False,
    policy: PathLike | Policy = "nfv",
    redundancy: Mapping[str, str] | None = None,
    rules: PathLike | SiteRules | None = None,
    cell_strategy: str | None = None,
    time_limit: float = 60,
    seed: int = 0,
    progress: Progress | None = None,
) -> Maintenance:
    """Plan the maintenance of hosts in the fewest waves, and then the fewest moves. Nothing is run.

    :param inventory: A file of hosts and their servers, or an ``Inventory``.
    :param hosts: Hosts to maintain, together with those of the racks and aggregates. With none of these, all.
    :param racks: Racks to maintain.
    :param aggregates: Aggregates to maintain, by name.
    :param parallel: The most hosts in one wave. By default there is no limit.
    :param upgrade: Whether the work upgrades the hypervisor. A server on a finished host then moves only to another.
    :param policy: A preset, the path of a nova.conf, or a ``Policy``. Every move passes its filters.
    :param redundancy: By a group's name, the scheme that Nova does not record, such as ``2+1``.
    :param rules: A file of site rules, or ``SiteRules``, in place of the policy's ``rules_file``.
    :param cell_strategy: ``spread`` or ``pack``, in place of the policy's.
    :param time_limit: The most seconds to search.
    :param seed: Seeds the search.
    :param progress: Called with the share done and a few words.
    :raises InputError: If an input cannot be read, a name is unknown, or a plug-in fails.
    """
    # The search loads a solver, which a list of repairs does without.
    from nfv_scheduler.analysis import maintenance

    if parallel is not None and parallel < 1:
        raise InputError(f"parallel is {parallel}", fix="give 1 or more")
    state = Relocation(*open_with_pipeline(inventory, policy, cell_strategy, redundancy, rules))
    chosen = _chosen_hosts(state.cloud, hosts, racks, aggregates)
    with search_budget(time_limit, seed, progress) as budget:
        return maintenance.maintain(state, chosen, parallel, upgrade, budget)


def export_moves(result: Rebalancing | Audit, *, cold: bool = False) -> str:
    """Give the shell script of ``rebalance --export shell``, which checks each move before the next.

    :param result: a rebalancing, or an audit for its repairs.
    :param cold: migrate running servers cold too, unless they can only migrate live.
    """
    return moves_script(result.repairs if isinstance(result, Audit) else result.moves, cold)


def export_maintenance(result: Maintenance) -> str:
    """Give the shell script of ``maintain --export shell``. It takes the operator's hook as its arguments."""
    return maintenance_script(result)


def export_evacuation(result: WhatIf) -> str:
    """Give the shell script of ``what-if --export shell``, which restarts servers in the best order found.

    :param result: the loss of one set of hosts, whose servers are evacuated, or their drain, which migrates them.
    :raises InputError: for a result with several cases.
    """
    if len(result.outages) != 1:
        raise InputError("a script is for one outage", fix="name the hosts, racks or zones that are lost")
    return outage_script(result.outages[0], result.is_drain)


def _chosen_hosts(
    cloud: Cloud, hosts: Sequence[str], racks: Sequence[str], aggregates: Sequence[str]
) -> list[int]:
    in_aggregate: dict[str, list[int]] = {}
    for position, host in enumerate(cloud.hosts):
        for aggregate in host.aggregates:
            in_aggregate.setdefault(aggregate.name, []).append(position)
    chosen: set[int] = set()
    for kind, names, places in (
        ("host", hosts, cloud.hosts_by_domain(HOST)),
        ("rack", racks, cloud.hosts_by_domain(RACK)),
        ("aggregate", aggregates, in_aggregate),
    ):
        for name in [names] if isinstance(names, str) else names:
            inputs.check_choice(kind, name, tuple(places))
            chosen.update(map(int, places[name]))
    return sorted(chosen or range(cloud.size))
