"""The scripts that move servers, run as they are written."""

import contextlib
from http import HTTPStatus

from tests.live.admin import PINNED, active, answer, host_of, most_together, wait_for

# It fails the first time. After that it records how Nova sees the host.
HOOK = """\
cd "$(dirname "$0")"
[ -e failed-once ] || { touch failed-once; exit 1; }
status=$(openstack compute service list --host "$1" --service nova-compute -f value -c Status)
servers=$(openstack server list --all-projects --no-name-lookup --host "$1" -f value -c ID | wc -l)
echo "$1 $status $((servers))" >> hooked
"""


def stop(admin, server):
    admin.act(server, "os-stop")
    admin.settle()


def hosts_by_id(admin):
    return {server["id"]: host_of(server) for server in admin.settle()}


def statuses(admin):
    return {server["id"]: server["status"] for server in admin.settle()}


def test_a_maintenance_script_empties_each_host_for_its_hook_and_resumes(
    cloud, admin, snapshot, tmp_path, figure
):
    flavor, hints = admin.flavor("pair", cpus=4), {"group": admin.group(per_host=1)}
    pair = {admin.boot(flavor, hints, host=host)["id"] for host in ("a1", "a2")}
    stop(admin, admin.boot(flavor, host="a1"))
    expected, before = hosts_by_id(admin), statuses(admin)
    assert sorted(before.values()) == ["ACTIVE", "ACTIVE", "SHUTOFF"]
    command = ("maintain", snapshot(), "--rack", "a", "--parallel", "1")
    script, hook = tmp_path / "maintain.sh", tmp_path / "hook.sh"
    hook.write_text(HOOK)
    waves = answer(cloud, *command)["waves"]
    cloud.run("nfv-scheduler", *command, "--export", "shell", "--output", script)

    with contextlib.ExitStack() as cleanup:
        for host in ("a1", "a2"):
            cleanup.callback(admin.nova, "PUT", admin.service_path(host), {"status": "enabled"})
        stopped = cloud.run("sh", script, "sh", hook, check=False)
        assert stopped.returncode == 1 and "The hook failed" in stopped.stderr, stopped.stderr
        assert admin.disabled_hosts() == waves[0]["hosts"]
        cloud.run("sh", script, "sh", hook)
        assert admin.disabled_hosts() == []

    moves = [move for wave in waves for move in wave["moves"]]
    figure(f"maintain: {len(waves)} waves, {len(moves)} moves, stopped once and resumed")
    assert {move["method"] for move in moves} == {"live", "cold"}
    hooked = (tmp_path / "hooked").read_text().splitlines()
    assert hooked == [f"{host} disabled 0" for wave in waves for host in wave["hosts"]]
    assert hosts_by_id(admin) == expected | {move["id"]: move["destination"] for move in moves}
    assert statuses(admin) == before
    assert most_together([server for server in admin.servers() if server["id"] in pair], host_of) == 1


def test_a_flavor_boots_after_the_fit_script_and_not_before(cloud, admin, snapshot, tmp_path, figure):
    # Only b1 has 20 dedicated CPUs in each cell.
    whole = admin.flavor("whole", cpus=40, gib=8, specs=PINNED | {"hw:numa_nodes": "2"})
    filler = admin.flavor("filler", cpus=2)
    admin.boot(filler, host="b1")
    # The client's --wait would never end for a paused server.
    admin.act(admin.boot(filler, host="b1"), "pause")
    refused = admin.boot(whole)
    assert refused["status"] == "ERROR"
    admin.delete([refused])
    before, script = statuses(admin), tmp_path / "fit.sh"
    goal = ("--goal", "fit", "--flavor", "whole")
    cloud.run("nfv-scheduler", "rebalance", snapshot(), *goal, "--export", "shell", "--output", script)

    cloud.run("sh", script, timeout=600)
    assert statuses(admin) == before
    assert "b1" not in hosts_by_id(admin).values()
    # The source frees a server's cells a moment after the server has arrived.
    wait_for(lambda: all(move["status"] == "completed" for move in admin.migrations()), seconds=60)
    booted = admin.boot(whole)
    figure(f"fit: {len(admin.migrations())} moves, and then the flavor is {booted['status']}")
    assert (booted["status"], host_of(booted), len(admin.migrations())) == ("ACTIVE", "b1", 2)


@contextlib.contextmanager
def lost(cloud, admin, host):
    path = admin.service_path(host)
    cloud.processes.stop(host, grace_seconds=0)
    try:
        admin.nova("PUT", path, {"forced_down": True})
        yield
    finally:
        # Nova keeps the host down until its service has started again and cleared up after the evacuations.
        cloud.start_compute(host)
        up = {"forced_down": False}
        wait_for(lambda: "service" in admin.nova("PUT", path, up, tolerate=HTTPStatus.BAD_REQUEST))
        wait_for(lambda: admin.service(host)["state"] == "up")


def test_an_evacuation_script_restarts_each_server_where_it_said(cloud, admin, snapshot, tmp_path, figure):
    flavor = admin.flavor("limited", cpus=4, specs=PINNED | {"nfv:max_per_rack": "1"})
    hints = {"group": admin.group(per_host=1)}
    for host in ("b1", "a1"):
        admin.boot(flavor, hints, host=host)
    plain = admin.flavor("plain", cpus=6)
    admin.boot(plain, host="b1")
    stop(admin, admin.boot(plain, host="b1"))
    expected, before = hosts_by_id(admin), statuses(admin)
    command, script = ("what-if", snapshot(), "--host", "b1"), tmp_path / "evacuate.sh"
    (outage,) = answer(cloud, *command)["outages"]
    cloud.run("nfv-scheduler", *command, "--export", "shell", "--output", script)

    too_soon = cloud.run("sh", script, check=False)
    assert too_soon.returncode == 1 and "does not see b1 as down" in too_soon.stderr, too_soon.stderr
    with lost(cloud, admin, "b1"):
        cloud.run("sh", script, timeout=900)
        landed = hosts_by_id(admin)

    planned = {restart["id"]: restart["destination"] for restart in outage["restarts"]}
    as_planned = sum(landed[server] == host for server, host in planned.items())
    figure(f"evacuation: {as_planned} of {len(planned)} servers on their planned host")
    assert len(planned) == 3
    assert landed == expected | planned
    assert statuses(admin) == before
    assert len(active(admin.servers())) == 3
