"""A chain placement as a Heat template or a shell script."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Sequence

from nfv_scheduler.api.chains.inputs import Placed, load_placements, load_problem, name_of
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.nova_policy import notes_of
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.chains.placement_reader import StatedPlacement
from nfv_scheduler.formats.export.deployment import Deployment
from nfv_scheduler.formats.export.heat_writer import heat_text
from nfv_scheduler.formats.export.shell_writer import shell_text
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainRule
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.host import ZONE
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policy import Policy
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
    :param image: the image to boot. Without it, the text takes one as a parameter.
    :param network: the network to join. Without it, the text takes one as a parameter.
    :param inventory: hosts and flavors, in place of the chain file's.
    :param trace: chains, in place of the chain file's.
    :param policy: a preset or a nova.conf, whose filters must pass every instance on Nova's sites.
    :raises InputError: if an input cannot be read, or the placement breaks a rule other than a target.
    """
    if to not in _WRITERS:
        raise InputError(f"there is no export to {to!r}", fix=suggest(to, _WRITERS))
    problem = load_problem(file, inventory, trace, policy)
    for note in notes_of(problem):
        LOG.warning("%s", note.text)
    chosen = _choose(load_placements(placement), point, name_of(placement))
    _require_sound(problem, chosen, name_of(placement))
    servers = _servers(problem, chosen, name_of(file))
    return _WRITERS[to](Deployment(servers, problem.inventory or Inventory(()), image, network))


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
        if violation.rule != ChainRule.AVAILABILITY:
            raise InputError(f"it is not valid: {violation}", where, "`chain verify` lists every violation")
        LOG.warning("%s", violation)
    if not placement.instances:
        raise InputError("it has no instances to boot", where, "export one that places a chain")
    if placement.rejected:
        LOG.warning("the export leaves out %s", counted(len(placement.rejected), "rejected chain"))


def _servers(problem: ChainProblem, placement: ChainPlacement, where: str) -> list[Server]:
    """Describe each instance as the Nova server that runs it."""
    zones, zone_of_host = _site_zones(problem), _zones_to_name(problem)
    site_of_host: dict[str, str] = {}
    servers = []
    for instance in placement.instances:
        if (other := site_of_host.setdefault(instance.host, instance.site)) != instance.site:
            clash = f"{other} and {instance.site} both have a server {instance.host}"
            raise InputError(clash, where, "name each server as Nova names its host")
        try:
            request = problem.functions[instance.function].request
        except ValueError as error:
            raise InputError(str(error), where) from None
        zone = zones.get(instance.site) or zone_of_host.get(instance.host)
        request = dataclasses.replace(request, name=instance.id, zone=zone)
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
