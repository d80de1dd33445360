"""An operator's questions about a cloud. Each takes the policy whose rules are to apply."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence

from nfv_scheduler.analysis import explain as explaining
from nfv_scheduler.analysis import headroom_cases
from nfv_scheduler.analysis import rebalance as rebalancing
from nfv_scheduler.analysis.audit.configuration import setting_findings
from nfv_scheduler.analysis.audit.filters import unaudited_filter_notes
from nfv_scheduler.analysis.audit.findings import accepted, placement_findings, unaccepted
from nfv_scheduler.analysis.headroom import flavor_room
from nfv_scheduler.analysis.what_if import Outages
from nfv_scheduler.api.arguments import inputs
from nfv_scheduler.api.arguments.opened_cloud import boot_fields, open_cloud, open_with_pipeline, read_request
from nfv_scheduler.api.server_questions import explain_server
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.results.prometheus_writer import headroom_metrics
from nfv_scheduler.model.devices.port import Port
from nfv_scheduler.model.explanations.note import ASSUMPTION, Note, assumption_notes
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import HOST, RACK, ZONE
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.results.analysis import (
    Audit,
    Explanation,
    Finding,
    Headroom,
    WhatIf,
)
from nfv_scheduler.moves.relocation import Relocation
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy import settings
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.policy.notes import answer_notes
from nfv_scheduler.search.budget import Budget, Progress

_AUDIT_REPAIR_SECONDS = 10
_MOST_THOROUGH_OUTAGES = 20
_KEY_OF_PLACE = {"host": HOST, "rack": RACK, "zone": ZONE}


def headroom(
    inventory: PathLike | Inventory,
    flavors: str | Flavor | Sequence[str | Flavor] = (),
    *,
    group: str | Group | None = None,
    zone: str | None = None,
    policy: PathLike | Policy = "nfv",
    cell_strategy: str | None = None,
    progress: Progress | None = None,
    rules: PathLike | SiteRules | None = None,
    project: str | None = None,
    image_properties: Mapping[str, str] | None = None,
    same_host: Sequence[str] = (),
    different_host: Sequence[str] = (),
    ports: str | Sequence[str | Port] = (),
    by: str | None = None,
    survive: str | None = None,
) -> Headroom:
    """Count how many more of each flavor would boot before Nova says "No valid host".

    :param inventory: A file of hosts and their servers, or an ``Inventory``.
    :param flavors: Each is a name, a description such as ``cpus=8,ram=16GiB``, or a ``Flavor``. By default,
        every flavor of the inventory.
    :param group: The name or id of the server group to boot in, or a ``Group``.
    :param zone: The availability zone to boot in. By default, the policy's ``default_schedule_zone``.
    :param project: The id of the project that boots. By default, one that no aggregate names.
    :param image_properties: Those of the image, such as ``{"hw_cpu_policy": "dedicated"}``.
    :param same_host: Names or ids of servers, one of which must be on the host.
    :param different_host: Names or ids of servers, none of which may be on the host.
    :param ports: The server's ports. Each is like ``left:direct`` or ``tunnel``, or a ``Port``.
    :param policy: A preset, the path of a nova.conf, or a ``Policy``.
    :param cell_strategy: ``spread`` or ``pack``, in place of the policy's.
    :param progress: Called with the share done and a few words.
    :param rules: A file of site rules, or ``SiteRules``, in place of the policy's ``rules_file``.
    :param by: ``zone``, ``rack`` or ``aggregate``, to count in each of those too.
    :param survive: ``host`` or ``rack``, to count only the room that is left after losing any one, and
        restarting its servers.
    :raises InputError: If an input cannot be read, a name is unknown, or a plug-in fails.
    """
    if by is not None:
        inputs.check_choice("kind of part", by, headroom_cases.BREAKDOWNS)
    loaded, cloud, pipeline = open_with_pipeline(inventory, policy, cell_strategy, rules=rules)
    lost_key = inputs.survived_key(survive, loaded)
    asked = [flavors] if isinstance(flavors, str | Flavor) else list(flavors or loaded.flavors)
    if not asked:
        raise InputError("the inventory lists no flavor", fix="describe one, like --flavor cpus=8,ram=16GiB")
    details = boot_fields(loaded, project, image_properties, same_host, different_host, ports)
    requests = [
        read_request(loaded, flavor, group=group, zone=zone, schedule_zone=pipeline.schedule_zone, **details)
        for flavor in asked
    ]

    def report(turn: int, boots: int) -> None:
        if progress:
            progress(turn / len(requests), f"{requests[turn].flavor.name}: {boots:,} booted")

    answers = [
        flavor_room(cloud, pipeline, request, functools.partial(report, turn))
        for turn, request in enumerate(requests)
    ]
    rooms, notes = [room for room, _ in answers], [note for _, own_notes in answers for note in own_notes]
    parts = headroom_cases.parts_of(cloud, by) if by else {}
    if parts:
        rooms = [
            headroom_cases.broken_down(cloud, pipeline, request, room, parts)
            for request, room in zip(requests, rooms)
        ]
    if lost_key:
        state = Relocation(loaded, cloud, pipeline, predicts_nova=True)
        rooms, of_losses = headroom_cases.after_worst_loss(state, requests, rooms, lost_key, parts, progress)
        # Each server is restarted after one of the losses.
        restarted = [server.request for server in loaded.servers]
        notes += [
            *of_losses,
            *answer_notes(cloud, pipeline, [*requests, *restarted], depends_on_weights=True),
        ]
    taken = inputs.time_of(loaded, inventory)
    return Headroom(tuple(rooms), loaded, tuple(dict.fromkeys(notes)), by, survive, taken)


def export_metrics(result: Headroom) -> str:
    """Give the text of ``headroom --format prometheus``, for a textfile collector."""
    return headroom_metrics(result)


def explain(
    inventory: PathLike | Inventory,
    flavor: str | Flavor | None = None,
    *,
    server: str | None = None,
    group: str | Group | None = None,
    zone: str | None = None,
    policy: PathLike | Policy = "nfv",
    cell_strategy: str | None = None,
    rules: PathLike | SiteRules | None = None,
    project: str | None = None,
    image_properties: Mapping[str, str] | None = None,
    same_host: Sequence[str] = (),
    different_host: Sequence[str] = (),
    ports: str | Sequence[str | Port] = (),
) -> Explanation:
    """Give every reason why each host refuses a flavor or a server, and the smallest changes after which it fits.

    :param inventory: A file of hosts and their servers, or an ``Inventory``.
    :param flavor: A name, a description such as ``cpus=8,ram=16GiB``, or a ``Flavor``.
    :param server: In place of a flavor, the name or id of a server, which brings its whole request. For one
        that has a host, the question is where else it could go.
    :param group: The name or id of the server group to boot in, or a ``Group``.
    :param zone: The availability zone to boot in. By default, the policy's ``default_schedule_zone``.
    :param project: The id of the project that boots. By default, one that no aggregate names.
    :param image_properties: Those of the image, such as ``{"hw_cpu_policy": "dedicated"}``.
    :param same_host: Names or ids of servers, one of which must be on the host.
    :param different_host: Names or ids of servers, none of which may be on the host.
    :param ports: The server's ports. Each is like ``left:direct`` or ``tunnel``, or a ``Port``.
    :param policy: A preset, the path of a nova.conf, or a ``Policy``.
    :param cell_strategy: ``spread`` or ``pack``, in place of the policy's.
    :param rules: A file of site rules, or ``SiteRules``, in place of the policy's ``rules_file``.
    :raises InputError: If an input cannot be read, a name is unknown, or a plug-in fails.
    """
    if server is not None:
        if any((flavor, group, zone, project, image_properties, same_host, different_host, ports)):
            raise InputError("a server brings its own request", fix="give only the server, or else a flavor")
        stated = inputs.load_policy(policy, cell_strategy)
        return explain_server(inputs.load_inventory(inventory, stated, rules), server, stated)
    if flavor is None:
        raise InputError("there is nothing to explain", fix="give a flavor or a server")
    loaded, cloud, pipeline = open_with_pipeline(inventory, policy, cell_strategy, rules=rules)
    details = boot_fields(loaded, project, image_properties, same_host, different_host, ports)
    return explaining.explain(
        loaded,
        cloud,
        pipeline,
        read_request(loaded, flavor, group=group, zone=zone, schedule_zone=pipeline.schedule_zone, **details),
    )


def audit(
    inventory: PathLike | Inventory,
    *,
    policy: PathLike | Policy | None = None,
    redundancy: Mapping[str, str] | None = None,
    cell_strategy: str | None = None,
    rules: PathLike | SiteRules | None = None,
) -> Audit:
    """Find broken limits, overfilled cells and weak redundancy, and propose moves that repair them.

    :param inventory: A file of hosts and their servers, or an ``Inventory``.
    :param policy: A preset, the path of a nova.conf, or a ``Policy``. Its harmful settings are findings too,
        and the moves keep its filters. Without one, the moves follow ``nfv``.
    :param redundancy: By a group's name, the scheme that Nova does not record, such as ``2+1``.
    :param cell_strategy: ``spread`` or ``pack``, in place of the policy's.
    :param rules: A file of site rules, or ``SiteRules``, in place of the policy's ``rules_file``.
    :raises InputError: If an input cannot be read, a group is unknown, or a plug-in fails.
    """
    stated = inputs.load_policy("nfv" if policy is None else policy, cell_strategy)
    loaded = settings.with_domains_of(stated, inputs.load_inventory(inventory, rules=rules))
    applied, notes, of_settings = stated, [], []
    try:
        loaded = inputs.load_inventory(loaded, stated)
    except InputError as error:
        of_settings.append(Finding("setting.rules_file", "rules_file", f"no site rule was audited: {error}"))
        applied = stated.with_values(*inputs.RULES_FILE, [])
    if policy is not None:
        of_settings += setting_findings(stated, loaded)
    try:
        pipeline = build_pipeline(stated)
        settings.demand_profile_of(stated, loaded.flavors)
    except InputError as error:
        # A nova.conf that Nova could not start with is just what an audit should get through.
        applied = inputs.load_policy("nfv", settings.cell_strategy_of(stated, loaded))
        pipeline = build_pipeline(applied)
        notes.append(Note("policy.not_applied", f"The moves follow the preset nfv, not this policy: {error}"))
    loaded, cloud = open_cloud(loaded, applied, redundancy)
    notes += [
        *answer_notes(cloud, pipeline, depends_on_weights=False),
        # The findings are about every server.
        *assumption_notes(loaded.assumptions),
        *unaudited_filter_notes(cloud, pipeline),
    ]
    state = Relocation(loaded, cloud, pipeline)
    findings = placement_findings(state)
    if unaccepted(findings, loaded):
        of_repairs = rebalancing.repair_for_audit(state, Budget(_AUDIT_REPAIR_SECONDS))
        notes += [note for note in of_repairs if note.code != ASSUMPTION]
    findings += of_settings
    return Audit(
        unaccepted(findings, loaded),
        state.moves,
        loaded,
        tuple(dict.fromkeys(notes)),
        accepted(findings, loaded),
    )


def what_if(
    inventory: PathLike | Inventory,
    *,
    hosts: Sequence[str] = (),
    racks: Sequence[str] = (),
    zones: Sequence[str] = (),
    each: str | None = None,
    drain: bool = False,
    policy: PathLike | Policy = "nfv",
    redundancy: Mapping[str, str] | None = None,
    cell_strategy: str | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    rules: PathLike | SiteRules | None = None,
    destinations: bool = True,
) -> WhatIf:
    """Lose some hosts, and say where Nova would restart their servers and which are stranded.

    :param inventory: A file of hosts and their servers, or an ``Inventory``.
    :param hosts: Hosts that are lost, together with the racks and zones.
    :param racks: Racks that are lost.
    :param zones: Availability zones that are lost.
    :param each: ``host``, ``rack`` or ``zone``, to lose each in turn instead.
    :param drain: Whether the servers are migrated first, so that none goes down.
    :param policy: A preset, the path of a nova.conf, or a ``Policy``.
    :param redundancy: By a group's name, the scheme that Nova does not record, such as ``2+1``.
    :param cell_strategy: ``spread`` or ``pack``, in place of the policy's.
    :param seed: Seeds the other orders of restart that are tried.
    :param progress: Called with the share done and a few words.
    :param rules: A file of site rules, or ``SiteRules``, in place of the policy's ``rules_file``.
    :param destinations: False spares the time of restarting each server, in those cases of ``each`` in which
        counting proves who is stranded. Such an outage has ``displaced``, but only the stranded in ``restarts``.
    :raises InputError: If an input cannot be read, a name is unknown, nothing is lost, or a plug-in fails.
    """
    if bool(each) == bool(hosts or racks or zones):
        raise InputError("say what is lost", fix="name hosts, racks or zones, or else give --each")
    loaded, cloud, pipeline = open_with_pipeline(inventory, policy, cell_strategy, redundancy, rules)
    named = {"host": hosts, "rack": racks, "zone": zones}
    cases = _each_place(cloud, each) if each else _places_together(cloud, named)
    outages, results = Outages(loaded, cloud, pipeline, seed, drain), []
    for name, lost in cases.items():
        outage = None if destinations or len(cases) == 1 else outages.by_counting(name, lost)
        is_thorough = len(cases) <= _MOST_THOROUGH_OUTAGES
        results.append(outage or outages.of(name, lost, is_thorough, verified=len(cases) == 1))
        if progress:
            progress(len(results) / len(cases), name)
    return WhatIf(tuple(results), drain, loaded, outages.notes(results))


def _each_place(cloud: Cloud, kind: str) -> dict[str, list[int]]:
    """Return one case for each host, rack or zone: its name, and the hosts lost."""
    inputs.check_choice("kind of place", kind, tuple(_KEY_OF_PLACE))
    places = cloud.hosts_by_domain(_KEY_OF_PLACE[kind])
    if not places:
        raise InputError(f"no host is in a {kind}", fix="add them to the inventory")
    return {f"{kind} {name}": hosts.tolist() for name, hosts in places.items()}


def _places_together(cloud: Cloud, names_by_kind: Mapping[str, Sequence[str]]) -> dict[str, list[int]]:
    """Return the one case in which all these places are lost."""
    titles, lost = [], set()
    for kind, names in names_by_kind.items():
        for name in [names] if isinstance(names, str) else names:
            places = cloud.hosts_by_domain(_KEY_OF_PLACE[kind])
            inputs.check_choice(kind, name, tuple(places))
            titles.append(f"{kind} {name}")
            lost.update(places[name].tolist())
    return {" and ".join(titles): sorted(lost)}
