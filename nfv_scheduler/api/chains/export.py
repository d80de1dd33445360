"""A chain placement as a Heat template or a shell script."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Sequence

from nfv_scheduler.api.chains.inputs import (
    Placed,
    load_chosen_placement,
    load_placements,
    load_problem,
    name_of,
    only_or_picked,
)
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.checker.backups import SHORTFALLS
from nfv_scheduler.chains.export.gaps import different_host_hints, gap_warnings, rack_limit_warnings
from nfv_scheduler.chains.export.standby_groups import StandbyGroups
from nfv_scheduler.chains.notes import unkept_notes
from nfv_scheduler.chains.nova_policy import notes_of
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.chains.placement_reader import StatedPlacement
from nfv_scheduler.formats.export.deployment import Deployment
from nfv_scheduler.formats.export.heat_writer import heat_text
from nfv_scheduler.formats.export.shell_writer import shell_text
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.placement import ChainPlacement, FailureModel, Instance
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.inventory import Inventory, Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.units import counted

LOG = logging.getLogger(__name__)

_WRITERS = {"heat": heat_text, "shell": shell_text}


def export_chains(
    file: PathLike | ChainProblem,
    placement: Placed,
    *,
    to: str = "heat",
    point: int | None = None,
    keep: Placed | Sequence[Placed] | None = None,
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
    :param point: which point of a front, from 0. Without it, the picked one.
    :param keep: a placement that already runs. Only the instances that it lacks are booted. After several
        exports, give a list of all their placements, oldest first: that tells each server's group.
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
    keep: Placed | Sequence[Placed] | None = None,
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
        keep: Placed | Sequence[Placed] | None,
        by_site: bool,
    ) -> None:
        self._problem = problem
        placement = _choose(load_placements(placed), point, name_of(placed))
        waves = _earlier_waves(keep, placement)
        kept = set(waves[-1].instances) if waves else set()
        # What runs has booted first, whatever order the placement gives.
        order = tuple(sorted(placement.instances, key=lambda instance: instance not in kept))
        _require_sound(problem, dataclasses.replace(placement, instances=order), name_of(placed))
        _require_bootable(problem, placement, where)
        self.to_boot = [
            instance for instance in order if instance not in kept and not problem.server_of(instance)
        ]
        if not self.to_boot:
            LOG.warning("every instance runs already, so there is nothing to boot")
        _warn_of_namesakes(problem, order)
        for note in unkept_notes(dataclasses.replace(problem, kept=placement)):
            LOG.warning("%s", note.text)

        self._groups = StandbyGroups(problem, by_site)
        for wave in waves:
            # Release 1 exported no groups for standbys.
            self._groups.boot(wave, with_standby_groups=wave.model != FailureModel.RELEASE_1)
        self._earlier_groups = self._groups.unlisted_groups()
        self._groups.boot(placement)
        if len(waves) == 1:
            self._warn_of_assumed_groups()
        gaps = list(self._groups.gaps(placement))
        self._different_host = different_host_hints(problem, gaps, set(self.to_boot))
        servers = [self._server(instance) for instance in self.to_boot]
        for warning in (*gap_warnings(gaps, self._different_host), *rack_limit_warnings(problem, servers)):
            LOG.warning("%s", warning)

    def deployment(self, instances: Sequence[Instance], image: str | None, network: str | None) -> Deployment:
        servers = [self._server(instance) for instance in instances]
        inventory = self._problem.inventory or Inventory(())
        return Deployment(servers, inventory, image, network, self._earlier_groups, self._different_host)

    def _server(self, instance: Instance) -> Server:
        """Describe an instance as the Nova server that runs it."""
        request = dataclasses.replace(
            self._problem.functions[instance.function].request,
            name=instance.server_name,
            group=self._groups.group_of[instance],
            zone=self._groups.zone_of(instance),
        )
        return Server.booted(request, instance.host)

    def _warn_of_assumed_groups(self) -> None:
        """One kept placement does not tell how many exports booted it, and the standbys' groups depend on that."""
        for instance in self.to_boot:
            group, function = self._groups.group_of[instance], self._problem.functions[instance.function]
            if group and group.name in self._earlier_groups and not function.request.group:
                LOG.warning(
                    "%s joins %s, whose members are taken to be those that one export of the kept placement gives"
                    " it; if there were several, give --keep for each, oldest first",
                    instance.server_name,
                    group.name,
                )
                return


def _earlier_waves(keep: Placed | Sequence[Placed] | None, placement: ChainPlacement) -> list[ChainPlacement]:
    """Load the placements that were exported before. The last one runs, and none of it may move."""
    if not keep:
        return []
    sources: Sequence[Placed] = keep if isinstance(keep, Sequence) and not isinstance(keep, str) else [keep]
    waves = [load_chosen_placement(source) for source in sources]
    running, planned = waves[-1].instances, {instance.id: instance for instance in placement.instances}
    for instance in running:
        if planned.get(instance.id, instance) != instance:
            moved = f"{instance.id} runs on {instance.host}, but the placement has it elsewhere or in another role"
            raise InputError(moved, name_of(sources[-1]), "place the chains again, with --keep")
    new = set(placement.instances) - set(running)
    for source, wave in zip(sources, waves):
        if twice := next((instance for instance in wave.instances if instance in new), None):
            fault = f"it has {twice.id}, which the last placement to keep lacks, so that would boot again"
            raise InputError(fault, name_of(source), "give the waves oldest first")
    if gone := [instance.server_name for instance in running if instance.id not in planned]:
        LOG.warning(
            "delete these servers first, since the placement counts on their room: %s", ", ".join(gone)
        )
    return waves


def _choose(points: Sequence[StatedPlacement], point: int | None, where: str) -> ChainPlacement:
    if point is None and (placement := only_or_picked(points)):
        return placement
    if point is None or not 0 <= point < len(points):
        problem = f"it holds {counted(len(points), 'placement')}"
        raise InputError(problem, where, f"choose one with --point, from 0 to {len(points) - 1}")
    return points[point].placement


def _warn_of_namesakes(problem: ChainProblem, instances: Sequence[Instance]) -> None:
    """Point out an instance whose server seems to have been migrated, evacuated or resized since."""
    host_of = dict(problem.listed_servers.keys())
    for instance in instances:
        if instance.server_name in host_of and not problem.server_of(instance):
            LOG.warning(
                "the inventory has a server %s on %s, which is not the placement's on %s; if it has moved, correct"
                " its `server` in each placement",
                instance.server_name,
                host_of[instance.server_name],
                instance.host,
            )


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
