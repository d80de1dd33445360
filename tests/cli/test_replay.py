import importlib.util
import subprocess
import sys

import pytest

from nfv_scheduler.model.policies.presets import PRESET_NAMES

HOSTS = "host,rack,cell,cpus,ram_mb\nc1,r1,0,4,8192\nc1,r1,1,4,8192\nc2,r1,0,4,8192\n"
TRACE = """\
time,action,name,cpus,ram_mb,cells,group,policy,max_per_rack
0,create,a,8,2048,2,db,soft-affinity,1
1,create,b,2,1024,1,db,soft-affinity,1
2,create,c,8,2048,2,,,
3,delete,c,,,,,,
4,delete,a,,,,,,
5,create,d,8,2048,2,,,
"""


@pytest.fixture
def files(write):
    return write("hosts.csv", HOSTS), write("trace.csv", TRACE)


def test_replay_as_json(cli, files):
    result = cli("replay", *files, "--format", "json")
    document = result.json()
    assert (result.status, result.err) == (0, "")
    assert [(each["name"], each["host"], each["cells"]) for each in document["decisions"]] == [
        ("a", "c1", [0, 1]),
        ("b", None, []),
        ("c", None, []),
        ("d", "c1", [0, 1]),
    ]
    figures = {
        "accepted": 2,
        "rejected": 2,
        "first_rejection": 1,
        "peak_hosts": 1,
        "policy": "nfv",
        "version": 1,
    }
    assert figures.items() <= document.items()
    assert document["reasons"] == {"group.max_per_domain": 1, "host.pcpus": 1}


def test_stock_nova_breaks_the_rack_limit_and_the_table_says_so(cli, files):
    out = cli("compare", *files, "--policy", "nova-default", "--policy", "nfv", "--jobs", "1").out
    assert out.startswith("nfv accepts the most")
    assert "nova-default put 1 server past a group's limit" in out


def test_a_history_with_no_rejection_still_tells_policies_apart(cli, write, tmp_path):
    hosts = write("hosts.csv", "host,rack,cell,cpus,ram_mb\na1,a,0,8,8192\na2,a,0,8,8192\nb1,b,0,8,8192\n")
    workload = write("w.csv", "name,cpus,ram_mb,replicas,max_per_host\ndb,2,1024,2,1\nweb,2,1024,2,\n")
    flags = ["--policy", "nova-default", "--policy", "nfv-consolidate", "--jobs", "1"]
    out = cli("compare", hosts, *flags, workload, "--report", tmp_path / "page.html").out
    assert out.splitlines()[0] == (
        "nfv-consolidate accepts all 4 servers on the fewest hosts: 1.7 on average,"
        " where nova-default keeps 2.0 in use."
        " nfv-consolidate leaves 0 of 1 group in one rack, and nova-default 1."
    )
    page = (tmp_path / "page.html").read_text()
    assert "mean hosts in use" in page and "Acceptance by policy" not in page

    swept = cli("compare", hosts, workload, *flags, "--runs", "1").out
    assert swept.startswith("nfv-consolidate is best: 1.7 hosts in use on average")

    first, _ = cli("compare", hosts, workload, *flags, "--smallest-fleet", "-f", "json").json()["results"]
    figures = {"mean_hosts": 2, "rejected_cpus": 0, "groups_in_one_rack": 1, "smallest_fleet": 2}
    assert figures.items() <= first.items()


def test_growth_needs_servers_but_no_trace(cli, files, write):
    cloud = write(
        "cloud.yaml",
        "hosts: [{name: h, cells: [{shared_cpus: 8, memory: 8GiB}]}]\n"
        "flavors: {small: {vcpus: 1, ram: 2GiB}}\nservers: [{name: a, host: h, flavor: small}]\n",
    )
    out = cli("compare", cloud, "--grow", "--policy", "nfv").out
    assert out.startswith("nfv has room for 3 more servers (300% more CPUs).")
    for arguments, message in [([cloud], "there is no trace"), ([files[0], "--grow"], "nothing to grow by")]:
        result = cli("compare", *arguments)
        assert result.status == 2 and message in result.err


@pytest.mark.parametrize("sweep", [[], ["--goal", "smallest-fleet"]], ids=["compare", "sweep"])
def test_a_server_that_no_host_holds_has_no_smallest_fleet(cli, files, write, tmp_path, sweep):
    workload = write("w.csv", "name,cpus,ram_mb,replicas\nhuge,5,1024,1\n")
    command = ["compare", files[0], workload, "--policy", "nfv", "--smallest-fleet", *sweep]
    document = cli(*command, "-f", "json").json()
    if sweep:
        assert document["sweep"][0]["smallest_fleet"]["mean"] is None
    else:
        assert document["results"][0]["smallest_fleet"] is None
    out = cli(*command, "--report", tmp_path / "page.html").out
    assert ("No fleet of these shapes" if sweep else "It rejects huge-0") in out


def test_stranded_room_and_cv(cli, write):
    hosts = write("hosts.csv", "host,cell,cpus,ram_mb\nh1,0,4,8192\nh2,0,9,4096\n")
    document = cli(
        "replay", hosts, write("w.csv", "name,cpus,ram_mb,replicas\nvm,3,4096,2\n"), "-f", "json"
    ).json()
    assert (document["stranded_cpus"], document["stranded_ram_mib"]) == (7, 4096)
    assert (document["cv_cpus"], document["cv_ram"]) == (pytest.approx(2.5 / 3.5), 1)


@pytest.mark.parametrize(
    "conf, message",
    [
        (
            "[nfv_scheduler]\ngama = 1",
            "nova.conf:2: [nfv_scheduler] has no option 'gama'; did you mean 'gamma'?",
        ),
        (
            "[filter_scheduler]\nram_weight_multiplier = much",
            "nova.conf:2: [filter_scheduler] ram_weight_multiplier",
        ),
        (
            "[filter_scheduler]\nenabled_filters = NfvNUMAFilter",
            "nova.conf:2: Nova would not find NfvNUMAFilter",
        ),
        ("[filter_scheduler]\npassword secret", "nova.conf:2: not a nova.conf"),
    ],
)
def test_a_bad_policy_gets_one_line(cli, files, write, conf, message):
    result = cli("replay", *files, "--policy", write("nova.conf", conf))
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err and "secret" not in result.err


def test_without_nova_the_flag_says_how_to_get_it(cli, files, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert "pip install nova" in cli("replay", *files, "--engine", "nova").err


@pytest.mark.parametrize("strategy", ["spread", "pack"])
def test_results_pass_the_independent_checker(cli, shared, write, tmp_path, strategy):
    data = shared / "data" / "huawei"
    hosts = write("hosts.csv", "\n".join((data / "hosts-half.csv").read_text().splitlines()[:120]))
    rows = (data / "trace-c3.csv").read_text().splitlines()
    deletes = [f"499,delete,vm-{n},,,,,," for n in range(0, 500, 3)]
    trace = write("trace.csv", "\n".join([*rows[:501], *deletes, *rows[501:700]]))
    cli("compare", hosts, trace, "--cell-strategy", strategy, "--output", tmp_path / "out.json")
    checker = [
        sys.executable,
        shared / "tools" / "check.py",
        "replay",
        hosts,
        trace,
        tmp_path / "out.json",
        strategy,
    ]
    checked = subprocess.run(checker, capture_output=True, text=True)
    assert (checked.returncode, checked.stdout.count("peak_hosts")) == (0, len(PRESET_NAMES)), checked.stdout
