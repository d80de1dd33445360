"""Moves as ``openstack`` commands."""

from __future__ import annotations

import shlex
from collections.abc import Sequence

from nfv_scheduler.model import mobility
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.analysis import Move

# Naming the host of a cold migration takes 2.56; from 2.68 the scheduler always has its say.
CLIENT = "openstack --os-compute-api-version 2.74"
_HEADER = f"""\
#!/bin/sh
# Written by nfv-scheduler (version: 1). Run it as an administrator. The order keeps every rule that holds,
# so it moves one server at a time and stops at the first that does not arrive.
set -eu

# A failed migration leaves the server running where it was, which the client takes for success.
arrived() {{
    [ "$({CLIENT} server show -f value -c OS-EXT-SRV-ATTR:host -- "$1")" = "$2" ] && return
    printf 'Server %s did not reach %s.\\n' "$1" "$2" >&2
    exit 1
}}

# A cold migration holds the source's room, which the next move may need, until its confirmation has gone through.
confirmed() {{
    for _ in $(seq 300); do
        [ "$({CLIENT} server show -f value -c status -- "$1")" = VERIFY_RESIZE ] || return 0
        sleep 2
    done
    printf 'The migration of %s is still not confirmed.\\n' "$1" >&2
    exit 1
}}

# The client's own --wait never ends for a paused server.
migrated() {{
    while [ "$({CLIENT} server show -f value -c status -- "$1")" = MIGRATING ]; do sleep 2; done
}}
"""


def goes_cold(move: Move, prefers_cold: bool = False) -> bool:
    if move.method is Method.COLD or move.server.status.upper() == "SHUTOFF":
        return True
    return prefers_cold and mobility.refusal(move.server, Method.COLD, aliases={}) is None


def move_commands(move: Move, cold: bool = False) -> list[str]:
    """List the commands that make one move. With ``cold``, it goes cold unless it cannot."""
    server, host = shlex.quote(move.server.id or move.server.name), shlex.quote(f"--host={move.destination}")
    if not goes_cold(move, cold):
        wait = "" if _is_paused(move) else " --wait"
        return [f"{CLIENT} server migrate --live-migration {host}{wait} -- {server}"]
    return [
        f"{CLIENT} server migrate {host} --wait -- {server}",
        f"{CLIENT} server migration confirm -- {server}",
    ]


def moves_script(moves: Sequence[Move], cold: bool = False) -> str:
    """Write a script that makes the moves in order, and checks each."""
    sections = [_HEADER]
    for move in moves:
        server, lines = move.server.id or move.server.name, move_commands(move, cold)
        if goes_cold(move, cold):
            lines.append(shlex.join(["confirmed", server]))
        elif _is_paused(move):
            lines.append(shlex.join(["migrated", server]))
        lines.append(shlex.join(["arrived", server, move.destination]))
        sections.append("\n".join(lines) + "\n")
    return "\n".join(sections)


def _is_paused(move: Move) -> bool:
    return move.server.status.upper() == "PAUSED"
