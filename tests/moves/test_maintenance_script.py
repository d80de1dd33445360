"""The exported script against a stand-in for the client, which keeps a cloud's state in files.

``tox -e live`` runs it against Nova. These tests are for the failures that a real cloud does not give on demand.
"""

import os
import subprocess

import pytest

from nfv_scheduler import export_maintenance, export_moves, maintain, rebalance
from nfv_scheduler.model.groups.site_rules import Mobility
from nfv_scheduler.model.inventory import Server
from tests.builders import group, host, inventory, pinned

CLIENT = r"""#!/bin/sh
shift 2
for last; do case $last in --host=*) host=${last#--host=} ;; esac; done
case "$*" in
"server show"*" status "*) cat "status/$last" ;;
"server show"*) cat "host/$last" ;;
"server list"*) grep -lxF -- "$host" host/* || true ;;
"server migration confirm"*) [ ! -e refuse-confirm ] && echo ACTIVE > "status/$last" ;;
"server migrate"*)
    echo "$last" >> migrated
    [ -e "disabled/$host" ] || [ -e refuse-moves ] && exit 0
    echo "$host" > "host/$last"
    [ "$3" = --live-migration ] || echo VERIFY_RESIZE > "status/$last" ;;
"compute service list"*) echo up ;;
"compute service set --disable"*) touch "disabled/$8" ;;
"compute service set --enable"*) rm "disabled/$6" ;;
*) exit 9 ;;
esac
"""
HOOK = """#!/bin/sh
[ -e "disabled/$1" ] && ! grep -qxF -- "$1" host/* && [ ! -e "refuse-hook" ] && echo "$1" >> hooked
"""
ODD_NAME = "h2 '$(touch gotcha)'"


class Site:
    def __init__(self, root):
        hosts = [host("h1"), host(ODD_NAME), host("h3"), host("off", enabled=False)]
        servers = Server("a", "h1", pinned(8), mobility=Mobility.COLD), Server("b $x", ODD_NAME, pinned(8))
        self.root, self.plan = root, maintain(inventory(hosts, *servers))
        for folder in ("host", "status", "disabled"):
            (root / folder).mkdir()
        (root / "disabled/off").touch()
        for server in servers:
            self.put(server.name, server.host)
        for name, text in (("openstack", CLIENT), ("hook", HOOK), ("run.sh", export_maintenance(self.plan))):
            (root / name).write_text(text)
            (root / name).chmod(0o755)

    def put(self, server, host):
        (self.root / "host" / server).write_text(f"{host}\n")
        (self.root / "status" / server).write_text("ACTIVE\n")

    def run(self, *arguments):
        env = {"PATH": f"{self.root}:{os.defpath}"}
        return subprocess.run(
            ["sh", "run.sh", *arguments], cwd=self.root, env=env, capture_output=True, text=True
        )

    def lines(self, name):
        return (self.root / name).read_text().splitlines() if (self.root / name).exists() else []

    def check_finished(self):
        assert sorted(self.lines("hooked")) == ["h1", ODD_NAME, "h3", "off"]
        assert os.listdir(self.root / "disabled") == ["off"]
        assert self.lines("status/a") == ["ACTIVE"] and not (self.root / "gotcha").exists()


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


def test_it_does_each_step_once_however_often_it_runs(site):
    first, second = site.run("hook"), site.run("hook")
    assert (first.returncode, second.returncode) == (0, 0)
    assert "Every wave is done" in first.stderr and second.stderr.startswith("Nothing was done")
    site.check_finished()
    assert site.lines("migrated") == [move.server.name for move in site.plan.moves]


@pytest.mark.parametrize("failure", ["refuse-moves", "refuse-confirm", "refuse-hook"])
def test_it_stops_at_a_failure_and_goes_on_from_there(site, failure):
    (site.root / failure).touch()
    assert site.run("hook").returncode == 1
    assert len(site.lines("hooked")) < 4
    (site.root / failure).unlink()
    assert site.run("hook").returncode == 0
    site.check_finished()
    assert len(site.lines("migrated")) == len(site.plan.moves) + (failure == "refuse-moves")


def test_a_host_that_was_enabled_during_a_stop_is_disabled_again_before_its_hook(site):
    (site.root / "refuse-hook").touch()
    assert "may still be disabled" in site.run("hook").stderr
    (site.root / "refuse-hook").unlink()
    for name in set(os.listdir(site.root / "disabled")) - {"off"}:
        (site.root / "disabled" / name).unlink()
    assert site.run("hook").returncode == 0
    site.check_finished()


@pytest.mark.parametrize("is_refused", [False, True])
def test_a_list_of_moves_does_not_leave_a_stopped_server_to_the_clients_wait(site, is_refused):
    pair = (Server(name, "h1", pinned(), group(policy="anti-affinity"), status="SHUTOFF") for name in "cd")
    script = export_moves(rebalance(inventory([host("h1"), host("h3")], *pair)))
    assert "--wait --" not in script
    (site.root / "run.sh").write_text(script)
    for name in "cd":
        site.put(name, "h1")
    if is_refused:
        (site.root / "refuse-moves").touch()
    outcome = site.run()
    assert (outcome.returncode, "did not reach h3" in outcome.stderr) == (int(is_refused), is_refused)
    assert site.lines("status/c") == site.lines("status/d") == ["ACTIVE"]


def test_no_hook_runs_on_a_host_with_a_server_that_the_plan_does_not_know(site):
    site.put("newcomer", site.plan.waves[0].hosts[0])
    assert "still has servers" in site.run("hook").stderr
    assert site.lines("hooked") == []


def test_it_refuses_to_start_without_a_hook_or_with_another_plans_progress(site):
    assert site.run().returncode == site.run("no-such-hook").returncode == 2
    (site.root / "run.sh.done").write_text("0123\n1.move.1\n")
    assert "another plan" in site.run("hook").stderr
    assert site.lines("migrated") == []
