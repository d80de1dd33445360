"""What a solver's answer leaves out, beside what ``nova_policy`` notes."""

from __future__ import annotations

import re

from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.units import counted

# The name that an export gives a server: its function, a number, and its role.
_EXPORTED_NAME = re.compile(r"(.+)-\d+(-standby)?")


def unkept_notes(problem: ChainProblem) -> tuple[Note, ...]:
    """Point out servers of the inventory that an earlier wave seems to have booted, and that are not kept."""
    kept = problem.kept.instances if problem.kept else ()
    known = {(server.name, server.host) for server in map(problem.server_of, kept) if server}
    hosts = {host.name for host in problem.hosts.values() if host.in_inventory}
    names = [
        name
        for name, host in problem.listed_servers
        if host in hosts
        and (name, host) not in known
        and (match := _EXPORTED_NAME.fullmatch(name))
        and match[1] in problem.functions
    ]
    if not names:
        return ()
    text = (
        f"The inventory lists {counted(len(names), 'server')} named like an instance, such as {names[0]}."
        " Their traffic and their share of max_instances are not counted: give their placement as --keep."
    )
    return (Note("chain.running_not_kept", text),)


def unpriced_notes(problem: ChainProblem, algorithm: str, instead: str = "auto") -> tuple[Note, ...]:
    """Point out that an algorithm which knows no prices was given some."""
    if not problem.has_prices:
        return ()
    text = (
        f"{algorithm} follows its paper, and leaves the prices out of its choices. `{instead}` weighs them."
    )
    return (Note("chain.prices_ignored", text),)
