"""A chain placement as a Heat template or a shell script."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Mapping, Sequence

from nfv_scheduler.api.chains.inputs import Placed, load_placements, load_problem, name_of
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.checker.backups import SHORTFALLS
from nfv_scheduler.chains.nova_policy import notes_of
from nfv_scheduler.chains.standby_groups import Pair, are_kept_apart, pairs_of, with_standby_groups
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.chains.placement_reader import StatedPlacement
from nfv_scheduler.formats.export.deployment import Deployment
from nfv_scheduler.formats.export.heat_writer import heat_text
from nfv_scheduler.formats.export.shell_writer import shell_text
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.placement import ChainPlacement, Instance
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.host import ZONE
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.units import counted
from nfv_scheduler.scheduling.policy.settings import schedule_zone_of

LOG = logging.getLogger(__name__)

_WRITERS = {"heat": heat_text, "shell": shell_text}


def export_chains(
    file: PathLike | ChainProblem,
    placement: Placed,
    *,
    to: str = "heat",
    point: int | None = None,
    keep: Placed | None = None,
    image: str | None = None,
    network: str | None = None,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: PathLike | Policy | None = None,
) -> str:
    """Return the text that boots a placement, once it has passed the checker.

    :param file: a chain file, a folder in the Pareto paper's format, or a problem.
    :param placement: a saved placement or front, or the result of a chain function.
    :param to: ``heat`` for a template, or ``shell`` for a script of openstack commands.
    :param point: which point of a front, from 0.
    :param keep: a placement that already runs. Only the instances that it lacks are booted.
    :param image: the image to boot. Without it, the text takes one as a parameter.
    :param network: the network to join. Without it, the text takes one as a parameter.
    :param inventory: hosts and flavors, in place of the chain file's.
    :param trace: chains, in place of the chain file's.
    :param policy: a preset or a nova.conf, whose filters must pass every instance on Nova's sites.
    :raises InputError: if an input cannot be read, or the placement breaks a rule other than a target.
    """
    problem = _load(file, inventory, trace, policy, to)
    export = _Export(problem, name_of(file), placement, point, keep, by_site=False)
    return _WRITERS[to](export.deployment(export.to_boot, image, network))


def export_chains_by_site(
    file: PathLike | ChainProblem,
    placement: Placed,
    *,
    to: str = "heat",
    point: int | None = None,
    keep: Placed | None = None,
    image: str | None = None,
    network: str | None = None,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: PathLike | Policy | None = None,
) -> dict[str, str]:
    """Return, for each site that has instances to boot, a text that stands alone, with server groups of its own.

    The arguments are those of :func:`export_chains`.

    :raises InputError: if an input cannot be read, or the placement breaks a rule other than a target.
    """
    problem = _load(file, inventory, trace, policy, to)
    export = _Export(problem, name_of(file), placement, point, keep, by_site=True)
    by_site: dict[str, list[Instance]] = {}
    for instance in export.to_boot:
        by_site.setdefault(instance.site, []).append(instance)
    return {site: _WRITERS[to](export.deployment(here, image, network)) for site, here in by_site.items()}


def _load(
    file: PathLike | ChainProblem,
    inventory: PathLike | Inventory | None,
    trace: PathLike | None,
    policy: PathLike | Policy | None,
    to: str,
) -> ChainProblem:
    if to not in _WRITERS:
        raise InputError(f"there is no export to {to!r}", fix=suggest(to, _WRITERS))
    problem = load_problem(file, inventory, trace, policy)
    for note in notes_of(problem):
        LOG.warning("%s", note.text)
    return problem


class _Export:
    """A checked placement, less what already runs, with the server group of each instance."""

    def __init__(
        self,
        problem: ChainProblem,
        where: str,
        placed: Placed,
        point: int | None,
        keep: Placed | None,
        by_site: bool,
    ) -> None:
        self._problem, self._by_site = problem, by_site
        placement = _choose(load_placements(placed), point, name_of(placed))
        kept = _kept(keep, placement)
        booted = set(kept.instances)
        # What runs has booted first, whatever order the placement gives.
        order = sorted(placement.instances, key=lambda instance: instance not in booted)
        _require_sound(problem, dataclasses.replace(placement, instances=tuple(order)), name_of(placed))
        _require_bootable(problem, placement, where)
        listed = {instance: server.group for instance in order if (server := problem.server_of(instance))}
        self.to_boot = [instance for instance in order if instance not in booted and instance not in listed]
        if not self.to_boot:
            LOG.warning("every instance runs already, so there is nothing to boot")

        own = {instance: group for instance in order if (group := self._function_group(instance))}
        # What is kept is taken to be in the groups that its own export gave it, unless the inventory shows them.
        before = with_standby_groups(self._pairs(dataclasses.replace(placement, chains=kept.chains)), own)
        running = {instance: before.get(instance) for instance in booted} | listed
        self._existing_groups = {group.name for group in running.values() if group}
        self._group_of = with_standby_groups(self._pairs(placement), {**own, **running})
        if exposed := [pair for pair in self._pairs(placement) if not are_kept_apart(pair, self._group_of)]:
            LOG.warning(
                "no server group keeps %s apart, such as %s and %s: a server joins one group only, as it boots;"
                " verify again after a migration",
                counted(len(exposed), "primary and standby pair"),
                *(instance.server_name for instance in exposed[0]),
            )

    def _pairs(self, placement: ChainPlacement) -> list[Pair]:
        return [pair for pair in pairs_of(placement) if not self._by_site or pair[0].site == pair[1].site]

    def _function_group(self, instance: Instance) -> Group | None:
        """Return the group that holds a function's own limits. Unless it exists, each site's export has its own."""
        group = self._problem.functions[instance.function].request.group
        if group and self._by_site and not Deployment((), self._inventory).has_group(group):
            return dataclasses.replace(group, name=f"{group.name}-{instance.site}")
        return group

    @property
    def _inventory(self) -> Inventory:
        return self._problem.inventory or Inventory(())

    def deployment(self, instances: Sequence[Instance], image: str | None, network: str | None) -> Deployment:
        servers = _servers(self._problem, instances, self._group_of)
        return Deployment(servers, self._inventory, image, network, self._existing_groups)


def _kept(keep: Placed | None, placement: ChainPlacement) -> ChainPlacement:
    """Load what already runs, and refuse a placement that moves any of it."""
    if keep is None:
        return ChainPlacement((), {})
    first, *others = load_placements(keep)
    if others:
        raise InputError("this is a whole front", name_of(keep), "give the one point that runs")
    kept, planned = first.placement, {instance.id: instance for instance in placement.instances}
    for instance in kept.instances:
        if planned.get(instance.id, instance) != instance:
            moved = f"{instance.id} runs on {instance.host}, but the placement has it elsewhere or in another role"
            raise InputError(moved, name_of(keep), "place the chains again, with --keep")
    # Only those of its routes that the checked placement still holds can be trusted to be whole.
    routes = {
        name: route
        for name, route in kept.chains.items()
        if (new := placement.chains.get(name))
        and new.instances == route.instances
        and set(new.backups) >= set(route.backups)
    }
    if gone := [instance.server_name for instance in kept.instances if instance.id not in planned]:
        LOG.warning(
            "delete these servers first, since the placement counts on their room: %s", ", ".join(gone)
        )
    return dataclasses.replace(kept, chains=routes)


def _choose(points: Sequence[StatedPlacement], point: int | None, where: str) -> ChainPlacement:
    if point is None and len(points) == 1:
        point = 0
    if point is None or not 0 <= point < len(points):
        problem = f"it holds {counted(len(points), 'placement')}"
        raise InputError(problem, where, f"choose one with --point, from 0 to {len(points) - 1}")
    return points[point].placement


def _require_sound(problem: ChainProblem, placement: ChainPlacement, where: str) -> None:
    """Refuse a placement that breaks a rule. One without enough backups still boots, so is only warned of."""
    for violation in check_placement(problem, placement).violations:
        if violation.rule not in SHORTFALLS:
            raise InputError(f"it is not valid: {violation}", where, "`chain verify` lists every violation")
        LOG.warning("%s", violation)
    if not placement.instances:
        raise InputError("it has no instances to boot", where, "export one that places a chain")
    if placement.rejected:
        LOG.warning("the export leaves out %s", counted(len(placement.rejected), "rejected chain"))


def _require_bootable(problem: ChainProblem, placement: ChainPlacement, where: str) -> None:
    """Refuse hosts that Nova could not tell apart, and functions that no flavor can express."""
    site_of_host: dict[str, str] = {}
    for instance in placement.instances:
        if (other := site_of_host.setdefault(instance.host, instance.site)) != instance.site:
            clash = f"{other} and {instance.site} both have a server {instance.host}"
            raise InputError(clash, where, "name each server as Nova names its host")
        try:
            _ = problem.functions[instance.function].request
        except ValueError as error:
            raise InputError(str(error), where) from None


def _servers(
    problem: ChainProblem, instances: Sequence[Instance], group_of: Mapping[Instance, Group | None]
) -> list[Server]:
    """Describe each instance as the Nova server that runs it."""
    zones, zone_of_host = _site_zones(problem), _zones_to_name(problem)
    servers = []
    for instance in instances:
        request = dataclasses.replace(
            problem.functions[instance.function].request,
            name=instance.server_name,
            group=group_of.get(instance),
            zone=zones.get(instance.site) or zone_of_host.get(instance.host),
        )
        servers.append(Server.booted(request, instance.host))
    return servers


def _zones_to_name(problem: ChainProblem) -> dict[str, str | None]:
    """Under default_schedule_zone a boot must name its host's zone, or Nova looks for the host in that one."""
    if not (problem.inventory and problem.policy and schedule_zone_of(problem.policy)):
        return {}
    return {host.name: host.domain(ZONE) or host.default_zone for host in problem.inventory.hosts}


def _site_zones(problem: ChainProblem) -> dict[str, str | None]:
    """Find the zone of each site that lies in one. A server booted into it stays there when it moves."""
    hosts = problem.inventory.hosts if problem.inventory else ()
    # Only zones that an aggregate states: naming the default zone would tie a server to it for good.
    zone_of = {host.name: host.domain(ZONE) for host in hosts}
    found = {
        name: {zone_of[host.name] for host in site.hosts if host.in_inventory}
        for name, site in problem.sites.items()
    }
    return {name: zones.pop() for name, zones in found.items() if len(zones) == 1}
