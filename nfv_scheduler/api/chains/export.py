"""A chain placement as a Heat template or a shell script."""

from __future__ import annotations

import logging
from collections.abc import Sequence

from nfv_scheduler.api.chains.common import load_problem
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.chains.placement_reader import StatedPlacement, read_chain_placements
from nfv_scheduler.formats.export.deployment import Deployment
from nfv_scheduler.formats.export.heat_writer import heat_text
from nfv_scheduler.formats.export.shell_writer import shell_text
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.placement import ChainPlacement
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.host import ZONE
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.units import counted

LOG = logging.getLogger(__name__)

_WRITERS = {"heat": heat_text, "shell": shell_text}


def export_chains(
    file: PathLike,
    placement: PathLike,
    *,
    to: str = "heat",
    point: int | None = None,
    image: str | None = None,
    network: str | None = None,
    inventory: PathLike | None = None,
    trace: PathLike | None = None,
) -> str:
    """The text that boots a placement, or one ``point`` of a front, once it has passed the checker."""
    if to not in _WRITERS:
        raise InputError(f"there is no export to {to!r}", fix=suggest(to, _WRITERS))
    problem = load_problem(file, inventory, trace)
    chosen = _choose(read_chain_placements(placement), point, str(placement))
    _require_sound(problem, chosen, str(placement))
    servers = _servers(problem, chosen, str(file))
    return _WRITERS[to](Deployment(servers, problem.inventory or Inventory(()), image, network))


def _choose(points: Sequence[StatedPlacement], point: int | None, where: str) -> ChainPlacement:
    if point is None and len(points) == 1:
        point = 0
    if point is None or not 0 <= point < len(points):
        problem = f"it holds {counted(len(points), 'placement')}"
        raise InputError(problem, where, f"choose one with --point, from 0 to {len(points) - 1}")
    return points[point].placement


def _require_sound(problem: ChainProblem, placement: ChainPlacement, where: str) -> None:
    """A placement without enough backups still boots and carries its traffic."""
    for violation in check_placement(problem, placement).violations:
        if violation.rule != "availability":
            raise InputError(f"it is not valid: {violation}", where, "`chain verify` lists every violation")
        LOG.warning("%s", violation)
    if not placement.instances:
        raise InputError("it has no instances to boot", where, "export one that places a chain")
    if placement.rejected:
        LOG.warning("the export leaves out %s", counted(len(placement.rejected), "rejected chain"))


def _servers(problem: ChainProblem, placement: ChainPlacement, where: str) -> list[Server]:
    zones = _site_zones(problem)
    site_of_host: dict[str, str] = {}
    servers = []
    for each in placement.instances:
        if (other := site_of_host.setdefault(each.server, each.site)) != each.site:
            clash = f"{other} and {each.site} both have a server {each.server}"
            raise InputError(clash, where, "name each server as Nova names its host")
        try:
            request = problem.functions[each.function].request
        except ValueError as error:
            raise InputError(str(error), where) from None
        servers.append(Server(each.id, each.server, request.flavor, request.group, zone=zones.get(each.site)))
    return servers


def _site_zones(problem: ChainProblem) -> dict[str, str | None]:
    """The zone of each site that lies in one. A server booted into it stays there when it moves."""
    hosts = problem.inventory.hosts if problem.inventory else ()
    zone_of = {host.name: host.domain(ZONE) for host in hosts}
    found = {
        name: {zone_of[server.name] for server in site.servers if server.is_host}
        for name, site in problem.sites.items()
    }
    return {name: zones.pop() for name, zones in found.items() if len(zones) == 1}
