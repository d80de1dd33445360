"""Groups that break a rule, or that one failure would take below their need."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.model.groups.group_rules import Together
from nfv_scheduler.model.host import domain_word
from nfv_scheduler.model.results.analysis import Finding
from nfv_scheduler.model.units import counted
from nfv_scheduler.moves.spread import Breach, Spread
from nfv_scheduler.scheduling.cloud import Cloud

_SERVERS_NAMED = 6


def group_findings(cloud: Cloud, spread: Spread) -> Iterator[Finding]:
    """Yield a finding if the group has no backup running, and one for each breach of a cap."""
    name = spread.group.name
    if spread.is_short:
        need = f"{spread.redundancy} needs {spread.needed}" if spread.redundancy else "it needs one"
        text = (
            f"group {name}: {len(spread.running)} of {len(spread.hosts)} run and {need}, so it has no backup"
        )
        yield Finding("redundancy.lost", name, text, tuple(cloud.names[sorted(set(spread.hosts.values()))]))
    for breach in spread.breaches():
        members = spread.members_in(breach.cap, breach.domain)
        hosts = tuple(dict.fromkeys(cloud.names[spread.hosts[member]] for member in members))
        servers = [spread.members[member].name for member in members[:_SERVERS_NAMED]]
        if len(members) > _SERVERS_NAMED:
            servers.append("...")
        text = _worded(spread, breach, len(members), hosts[0])
        yield Finding(breach.code, name, f"group {name}: {text} ({', '.join(servers)})", hosts)


def _worded(spread: Spread, breach: Breach, members: int, first_host: str) -> str:
    """Return the text for a breach that involves so many members."""
    rule, domain = breach.cap.rule, breach.domain
    kind = domain_word(rule.key)
    if domain is None:
        return f"it has a limit per {kind}, but {first_host} is in no {kind}"
    if isinstance(rule, Together):
        return f"it has affinity, but {counted(members, 'member')} apart on {domain}"
    if breach.cap.is_stated:
        limit = rule.count
        return f"{members} members in {kind} {domain}, where the limit is {limit}: {members} > {limit}"
    text = f"losing {kind} {domain} leaves {len(spread.running) - members} of {len(spread.hosts)}"
    if spread.redundancy:
        text += f", and {spread.redundancy} needs {spread.needed}"
    return text
