"""What an export does for the pairs that no server group keeps apart, and what it says of them."""

from __future__ import annotations

import collections
import glob
import json
import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from nfv_scheduler.chains.export.standby_groups import Cause, Gap
from nfv_scheduler.model.chains.placement import Instance
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.host import HOST, RACK, domain_word
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.units import first_names
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.policy.notes import unkept_rule_notes

_PAIRS_SHOWN = 20
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_CAUSES = {
    Cause.OWN_LIMITS: "their function's own group allows it; give the function `max_per_{key}: 1`, and place again",
    Cause.SEPARATE_FILES: "they are in two sites' files, and no zone ties them to their sites",
    Cause.RUNS_UNGROUPED: "one runs already, in no group that parts hosts, and Nova cannot add it to one",
    Cause.TWO_GROUPS: "a server is in one group only, and the other's had no room on its host or in its rack",
    Cause.SHARED_RACK: "their group has two members in one rack, or one in none, so takes no limit per rack",
    Cause.NO_RACK_LIMIT: "their group runs with no limit per rack; under `groups` in the site rules, add {rules}",
    Cause.UNKNOWN_RACKS: "only the chain file states their racks; if Nova has them too, under `groups` in the site"
    " rules, add {rules}",
}


def different_host_hints(
    problem: ChainProblem, gaps: Sequence[Gap], to_boot: Collection[Instance]
) -> dict[str, list[str]]:
    """Return, by a new server's name, the UUIDs of its running partners whose hosts no group keeps it off."""
    hints = collections.defaultdict(list)
    for gap in gaps:
        for new, partner in (gap.pair, gap.pair[::-1]):
            server = problem.server_of(partner)
            if gap.key == HOST and new in to_boot and server and server.id and _UUID.fullmatch(server.id):
                hints[new.server_name].append(server.id)
    return dict(hints)


def gap_warnings(gaps: Sequence[Gap], hinted: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """Word one warning for each cause, with the pairs that it leaves exposed."""
    by_cause = collections.defaultdict(list)
    for gap in gaps:
        by_cause[gap.key, gap.cause].append(gap)
    for (key, cause), alike in by_cause.items():
        pairs = [" with ".join(instance.server_name for instance in gap.pair) for gap in alike]
        place = "on one host" if key == HOST else "in one rack"
        reason = _CAUSES[cause].format(key=domain_word(key), rules=_site_rules(alike))
        named = first_names(pairs, _PAIRS_SHOWN)
        yield f"a later move may put a primary and its standby {place} ({named}): {reason}"
    if hinted:
        named = first_names(list(hinted), _PAIRS_SHOWN)
        yield (
            f"a different_host hint keeps {named} off the hosts of running partners, if Nova has"
            " DifferentHostFilter; it binds no move of those partners, and no rack"
        )


def rack_limit_warnings(problem: ChainProblem, servers: Sequence[Server]) -> Iterator[str]:
    """Say what Nova needs for the limits per rack of these new servers, where the inputs do not show it."""
    limited = [server for server in servers if server.group and RACK in dict(server.group.limits.per_domain)]
    own_racks = {host.name for host in problem.hosts.values() if not host.in_inventory}
    if any(server.host in own_racks for server in limited):
        yield (
            "the servers have limits per rack, so put each host in an aggregate with rack=NAME, as in the chain"
            " file: NfvResiliencyFilter refuses them a host that is in no rack"
        )
    if problem.policy:
        requests = (server.request for server in limited)
        yield from (note.text for note in unkept_rule_notes(build_pipeline(problem.policy), requests))


def _site_rules(gaps: Sequence[Gap]) -> str:
    """Write the entries that give these pairs' groups a limit per rack."""
    patterns = dict.fromkeys(gap.group.id or glob.escape(gap.group.name) for gap in gaps if gap.group)
    return ", ".join(f"{{match: {json.dumps(pattern)}, max_per_rack: 1}}" for pattern in patterns)
