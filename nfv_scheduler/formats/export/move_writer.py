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

# The client's own --wait never ends for a server that is paused or stopped afterwards, as after a refusal.
migrated() {{
    while :; do
        case $({CLIENT} server show -f value -c status -- "$1") in
            MIGRATING | RESIZE) sleep 2 ;;
            *) return 0 ;;
        esac
    done
}}
"""


def goes_cold(move: Move, prefers_cold: bool = False) -> bool:
    if move.method is Method.COLD or move.server.status.upper() == "SHUTOFF":
        return True
    return prefers_cold and mobility.refusal(move.server, Method.COLD, aliases={}) is None


def move_commands(move: Move, cold: bool = False, waits: bool = True) -> list[str]:
    """List the commands that make one move. With ``cold``, it goes cold unless it cannot."""
    wait = " --wait" if waits and move.server.status.upper() != "PAUSED" else ""
    server, host = shlex.quote(move.server.id or move.server.name), shlex.quote(f"--host={move.destination}")
    if not goes_cold(move, cold):
        return [f"{CLIENT} server migrate --live-migration {host}{wait} -- {server}"]
    return [
        f"{CLIENT} server migrate {host}{wait} -- {server}",
        f"{CLIENT} server migration confirm -- {server}",
    ]


def moves_script(moves: Sequence[Move], cold: bool = False) -> str:
    """Write a script that makes the moves in order, and checks each."""
    sections = [_HEADER]
    for move in moves:
        server, is_active = move.server.id or move.server.name, move.server.status.upper() == "ACTIVE"
        migrate, *confirm = move_commands(move, cold, waits=is_active)
        lines = [migrate] if is_active else [migrate, shlex.join(["migrated", server])]
        lines.append(shlex.join(["arrived", server, move.destination]))
        if confirm:
            lines += [*confirm, shlex.join(["confirmed", server])]
        sections.append("\n".join(lines) + "\n")
    return "\n".join(sections)
