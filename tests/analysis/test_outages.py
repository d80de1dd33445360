"""What what-if leads with, its exit status, and its script against a stand-in for the client."""

import os
import subprocess

import pytest

from nfv_scheduler import (
    Group,
    InputError,
    Redundancy,
    Server,
    export_evacuation,
    headroom,
    rebalance,
    to_text,
    what_if,
)
from nfv_scheduler import write_inventory as save
from nfv_scheduler.model.host import Resources
from tests.builders import host, inventory, pinned

CLIENT = r"""#!/bin/sh
shift 2
for last; do case $last in --host=*) host=${last#--host=} ;; esac; done
case "$*" in
"server show"*" status "*) if [ -e "refuse-$last" ]; then echo ERROR; else echo ACTIVE; fi ;;
"server show"*) cat "host-$last" ;;
"server evacuate"*) echo "$last" >> evacuated; [ -e "refuse-$last" ] || echo "$host" > "host-$last" ;;
"compute service list"*) cat state ;;
*) exit 9 ;;
esac
"""


def pairs_in_one_rack(count):
    groups = [
        Group(f"g{number}", "soft-anti-affinity", redundancy=Redundancy(1, 1)) for number in range(count)
    ]
    servers = [Server(f"{group.name}-{side}", "a", pinned(1), group) for group in groups for side in "xy"]
    return inventory([host("a", 64, rack="A"), host("b", 64, rack="B")], *servers)


def test_a_group_that_goes_down_leads_and_exits_1_on_request(cli, tmp_path):
    save(pairs_in_one_rack(1), tmp_path / "cloud.yaml")
    command = ("what-if", tmp_path / "cloud.yaml", "--rack", "A")
    usual = cli(*command)
    assert usual.out.startswith("Losing rack A takes down 1 group: g0. It strands 0 of 2 servers.")
    assert usual.status == 0
    assert cli(*command, "--require-redundancy").status == 1


@pytest.mark.parametrize("spare_rack, status", [("B", 1), ("C", 0)])
def test_a_drain_exits_1_on_request_if_it_gathers_a_pair_in_one_rack(cli, tmp_path, spare_rack, status):
    pair = Group("pair", "anti-affinity", redundancy=Redundancy(1, 1))
    hosts = [host("a", rack="A"), host("b", rack="B"), host("spare", rack=spare_rack)]
    save(inventory(hosts, ("a", pinned(), pair), ("b", pinned(), pair)), tmp_path / "cloud.yaml")
    command = ("what-if", tmp_path / "cloud.yaml", "--host", "a", "--drain")
    assert (cli(*command).status, cli(*command, "--require-redundancy").status) == (0, status)


def test_every_answer_that_would_move_unlisted_servers_says_that_it_does_not():
    cloud = inventory([host("a", used=Resources(pcpus=6)), host("b")], ("b", pinned(4)))
    for answer in (
        what_if(cloud, hosts=["a"]),
        what_if(cloud, each="host", destinations=False),
        headroom(cloud, survive="host"),
        rebalance(cloud, goal="fit", flavor=pinned(8), count=2),
    ):
        assert "host.unlisted_servers" in [note.code for note in answer.notes]
    assert not what_if(cloud, hosts=["b"]).notes


def test_a_cut_list_of_groups_says_so():
    text = to_text(what_if(pairs_in_one_rack(10), each="rack", destinations=False))
    assert "g7 and 2 more" in text and "g5 and 4 more" in text


def test_a_stranded_server_is_shown_however_many_restart():
    small = [Server(f"a{number:02}", "lost", pinned(1, 1)) for number in range(62)]
    cloud = inventory([host("lost", 200), host("other", 64)], *small, Server("z", "lost", pinned(100)))
    text = to_text(what_if(cloud, hosts=["lost"]))
    assert text.index("nearest is other") < text.index("the first 60 of 62 rows")


def test_the_script_takes_the_best_order_goes_on_past_a_failure_and_resumes(tmp_path):
    odd = "c '$(touch gotcha)'"
    servers = [Server("a", "lost", pinned(8)), Server("b", "lost", pinned(4)), Server(odd, "lost", pinned(4))]
    result = what_if(inventory([host("lost", 16), host("other", 8)], *servers), hosts=["lost"])
    for name, text in (("openstack", CLIENT), ("run.sh", export_evacuation(result)), ("state", "up\n")):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    for server in servers:
        (tmp_path / f"host-{server.name}").write_text("lost\n")

    def run():
        env = {"PATH": f"{tmp_path}:{os.defpath}"}
        return subprocess.run(["sh", "run.sh"], cwd=tmp_path, env=env, text=True, capture_output=True)

    assert run().returncode == 1 and not (tmp_path / "evacuated").exists()
    (tmp_path / "state").write_text("down\n")
    (tmp_path / "refuse-b").touch()
    assert run().returncode == 1
    (tmp_path / "refuse-b").unlink()
    done = run()
    assert done.returncode == 0 and "were left: a." in done.stderr
    assert (tmp_path / "evacuated").read_text().splitlines() == ["b", odd, "b"]
    assert not (tmp_path / "gotcha").exists()


def test_a_drain_migrates_and_many_cases_have_no_script():
    script = export_evacuation(what_if(pairs_in_one_rack(1), racks=["A"], drain=True))
    assert script.count("server migrate --live-migration") == 2 and "evacuate" not in script
    with pytest.raises(InputError, match="one outage"):
        export_evacuation(what_if(pairs_in_one_rack(1), each="rack"))
