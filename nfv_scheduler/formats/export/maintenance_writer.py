"""A maintenance plan as a shell script that can be stopped and run again."""

from __future__ import annotations

import hashlib
import shlex
from collections.abc import Iterator, Mapping

from nfv_scheduler.formats.export.move_writer import CLIENT, goes_cold
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.results.maintenance import Maintenance, Wave

_HEADER = r"""#!/bin/sh
# Written by nfv-scheduler (version: 1). Run it as an administrator:
#
#     sh THIS_FILE HOOK [ARGUMENT...]
#
# Each wave's hosts are disabled, emptied and checked. Then HOOK runs for all of them at once, with a host's name as
# its last argument, and they are enabled again. The script stops at the first step that fails. Run it again to go
# on: it keeps the finished steps in THIS_FILE.done, or in the file that NFV_PROGRESS names.
set -eu

plan=@PLAN@
progress=${NFV_PROGRESS:-$0.done}
# The longest wait for a server to settle, or for a host to come back.
patience=${NFV_WAIT_SECONDS:-3600}

say() { printf '%s\n' "$*" >&2; }
fail() { say "$*"; exit 1; }
client() { @CLIENT@ "$@"; }
field() { client server show -f value -c "$2" -- "$1"; }
is_done() { grep -qxF -- "$1" "$progress"; }
note_done() { printf '%s\n' "$1" >> "$progress"; }

pause() {
    [ "$waited" -lt "$patience" ] || fail "Gave up waiting for $1."
    sleep 2
    waited=$((waited + 2))
}

# settle SERVER STATUS...: wait until the server has none of these, and leave its status in $status.
settle() {
    settling=$1 waited=0
    shift
    while :; do
        status=$(field "$settling" status)
        case " $* " in *" $status "*) pause "server $settling" ;; *) return 0 ;; esac
    done
}

# disable STEP HOST. It runs again until the host's hook has ended well, as the host may have been enabled since.
disable() {
    is_done "$1" && return
    client compute service set --disable --disable-reason 'nfv-scheduler maintain' -- "$2" nova-compute
}

# move STEP live|cold SERVER SOURCE DESTINATION. An earlier run may have left it half done.
move() {
    is_done "$1" && return
    settle "$3" MIGRATING RESIZE
    host=$(field "$3" OS-EXT-SRV-ATTR:host)
    if [ "$host" = "$4" ]; then
        say "Moving $3 from $4 to $5, $2."
        # The client's own --wait never ends for a server that is paused or stopped afterwards.
        if [ "$2" = live ]; then
            client server migrate --live-migration "--host=$5" -- "$3"
        else
            client server migrate "--host=$5" -- "$3"
        fi
        settle "$3" MIGRATING RESIZE
        host=$(field "$3" OS-EXT-SRV-ATTR:host)
        # A failed migration leaves the server running where it was, which the client takes for success.
        [ "$host" = "$5" ] || fail "Server $3 did not reach $5."
    fi
    [ "$host" = "$5" ] || fail "Server $3 is on $host, not on $4. Import the cloud and plan again."
    if [ "$status" = VERIFY_RESIZE ]; then
        # The source's room is held until the migration is confirmed.
        client server migration confirm -- "$3"
        settle "$3" VERIFY_RESIZE
    fi
    [ "$status" != ERROR ] || fail "Server $3 is in ERROR."
    note_done "$1"
}

# check_empty STEP HOST. It runs again until the host's hook has ended well.
check_empty() {
    is_done "$1" && return
    left=$(client server list --all-projects --no-name-lookup "--host=$2" -f value -c ID)
    [ -z "$left" ] || fail "Host $2 still has servers. Move them and run this again: $left"
}

# start_hook STEP HOST HOOK...
start_hook() {
    is_done "$1" && return
    step=$1 host=$2
    shift 2
    say "Running the hook for $host."
    { "$@" "$host" && note_done "$step"; } &
}

# hook_ended STEP HOST
hook_ended() { is_done "$1" || fail "The hook failed for $2, which stays disabled."; }

# enable_when_up STEP HOST
enable_when_up() {
    is_done "$1" && return
    waited=0
    until [ "$(client compute service list "--host=$2" --service nova-compute -f value -c State)" = up ]; do
        pause "host $2 to come up"
    done
    client compute service set --enable -- "$2" nova-compute
    note_done "$1"
}

[ $# -gt 0 ] || { say "Usage: sh $0 HOOK [ARGUMENT...]"; exit 2; }
command -v "$1" > /dev/null || { say "The hook $1 is not a command."; exit 2; }
[ -s "$progress" ] || note_done "$plan"
is_done "$plan" || fail "$progress belongs to another plan. Enable the hosts that it left disabled, and delete it."
if is_done finished; then
    say "Nothing was done: $progress says that this plan is finished. Delete it to do the work again."
    exit 0
fi
trap '[ $? = 0 ] || say "Stopped. Hosts of this wave may still be disabled: run this again to go on."' EXIT
# A hook that is cut off could leave a host half upgraded.
trap 'say "Stopping once the running hooks have ended."; wait; exit 130' INT TERM
"""


def maintenance_script(result: Maintenance) -> str:
    hosts = {host.name: host for host in result.inventory.hosts}
    sections = [
        "\n".join(_wave_lines(wave, number, len(result.waves), hosts))
        for number, wave in enumerate(result.waves, 1)
    ]
    ending = "Every wave is done."
    if result.blocked:
        ending += f" These hosts were in none: {', '.join(result.blocked)}."
    body = "\n\n".join([*sections, "note_done finished\n" + shlex.join(["say", ending])])
    plan = hashlib.sha256(body.encode(errors="backslashreplace")).hexdigest()[:16]
    return f"{_HEADER.replace('@PLAN@', plan).replace('@CLIENT@', CLIENT)}\n{body}\n"


def _wave_lines(wave: Wave, number: int, total: int, hosts: Mapping[str, Host]) -> Iterator[str]:
    def line(function: str, step: str, host: str) -> str:
        return shlex.join([function, f"{number}.{step}.{wave.hosts.index(host) + 1}", host])

    yield shlex.join(["say", f"Wave {number} of {total}: {', '.join(wave.hosts)}."])
    # A host that the operator has disabled keeps its reason, and stays so.
    in_service = [host for host in wave.hosts if hosts[host].enabled]
    # Nova moves nothing to a disabled host, so one that shelters a server for a moment is disabled after that.
    last_arrival = {move.destination: turn for turn, move in enumerate(wave.moves, 1)}
    yield from (line("disable", "hook", host) for host in in_service if host not in last_arrival)
    for turn, move in enumerate(wave.moves, 1):
        method, server = "cold" if goes_cold(move) else "live", move.server.id or move.server.name
        yield shlex.join(
            ["move", f"{number}.move.{turn}", method, server, move.server.host, move.destination]
        )
        if move.destination in in_service and last_arrival[move.destination] == turn:
            yield line("disable", "hook", move.destination)
    yield from (line("check_empty", "hook", host) for host in wave.hosts)
    yield from (line("start_hook", "hook", host) + ' "$@"' for host in wave.hosts)
    yield "wait"
    yield from (line("hook_ended", "hook", host) for host in wave.hosts)
    yield from (line("enable_when_up", "enable", host) for host in in_service)
