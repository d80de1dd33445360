"""The restarts of one outage as a shell script."""

from __future__ import annotations

import shlex

from nfv_scheduler.formats.export.move_writer import CLIENT, moves_script
from nfv_scheduler.model.mobility import Method
from nfv_scheduler.model.results.analysis import Move, Outage

# From API 2.95 an evacuated server arrives stopped. The client's version is older, so each keeps its state.
_HEADER = r"""#!/bin/sh
# Written by nfv-scheduler (version: 1). Run it as an administrator, once the lost hosts are powered off:
# a server that still runs there would run twice. It evacuates one server at a time, goes on past one that
# fails, and exits 1 if any did. Run it again to retry those.
set -eu

# The longest wait for one server to be rebuilt.
patience=${NFV_WAIT_SECONDS:-3600}
failed=0

say() { printf '%s\n' "$*" >&2; }
client() { @CLIENT@ "$@"; }
field() { client server show -f value -c "$2" -- "$1"; }
give_up() { say "$*"; failed=$((failed + 1)); }

# check_down HOST
check_down() {
    state=$(client compute service list "--host=$1" --service nova-compute -f value -c State)
    [ "$state" = down ] && return
    say "Nova does not see $1 as down. Power it off, then wait or force it down with: compute service set --down"
    exit 1
}

# arrives SERVER DESTINATION. Nova records the new host a moment after the rebuild has ended.
arrives() {
    waited=0 idle=0
    while [ "$waited" -lt "$patience" ] && [ "$idle" -lt 15 ]; do
        case $(field "$1" status) in
            ERROR) return 1 ;;
            REBUILD) ;;
            *)
                [ "$(field "$1" OS-EXT-SRV-ATTR:host)" = "$2" ] && return
                idle=$((idle + 1)) ;;
        esac
        sleep 2
        waited=$((waited + 2))
    done
    return 1
}

# evacuate SERVER SOURCE DESTINATION
evacuate() {
    host=$(field "$1" OS-EXT-SRV-ATTR:host) || { give_up "Server $1 cannot be read."; return; }
    if [ "$host" = "$2" ]; then
        say "Evacuating $1 from $2 to $3."
        client server evacuate "--host=$3" -- "$1" > /dev/null || { give_up "Nova refused $1."; return; }
    elif [ "$host" != "$3" ]; then
        give_up "Server $1 is on $host, not on $2, and is left there."
        return
    fi
    arrives "$1" "$3" || give_up "Server $1 did not start on $3."
}
"""
_ENDING = '[ "$failed" = 0 ] || { say "Evacuations that failed: $failed."; exit 1; }'


def outage_script(outage: Outage, is_drain: bool) -> str:
    """Write the script that restarts the servers in the best order found. It names those that it leaves."""
    moves = [
        Move(restart.server, restart.destination, "", restart.method or Method.LIVE)
        for restart in outage.best_order
        if restart.destination
    ]
    left = [restart.server.name for restart in outage.best_order if restart.destination is None]
    remarks = []
    if left:
        remark = f"These servers have no destination, and were left: {', '.join(left)}."
        remarks.append(shlex.join(["printf", r"%s\n", remark]) + " >&2")
    if is_drain:
        return "\n".join([moves_script(moves), *remarks, ""])
    sources = dict.fromkeys(move.server.host for move in moves)
    lines = [shlex.join(["check_down", host]) for host in sources]
    lines += [
        shlex.join(["evacuate", move.server.id or move.server.name, move.server.host, move.destination])
        for move in moves
    ]
    return "\n".join([_HEADER.replace("@CLIENT@", CLIENT), *lines, *remarks, _ENDING, ""])
