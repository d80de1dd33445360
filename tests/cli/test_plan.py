import json
import os
import subprocess
import sys

import pytest
import yaml

HOSTS = "host,rack,cell,cpus,ram_mb\n" + "".join(
    f"{rack}{n},{rack},{cell},8,16384\n" for rack in "abc" for n in (1, 2) for cell in (0, 1)
)
HEADER = "name,cpus,ram_mb,replicas,max_per_host,max_per_rack,redundancy\n"


@pytest.fixture
def plan(cli, write):
    return lambda rows, *flags: cli(
        "plan", write("hosts.csv", HOSTS), write("workload.csv", HEADER + rows), *flags
    )


@pytest.mark.parametrize(
    "rows, message",
    [
        ("db,1,1024,10,,3,", "group db: 3 racks at 3 each hold 9 of 10 replicas: add a rack or allow 4."),
        ("db,1,1024,8,1,,", "group db: 6 hosts at 1 each hold 6 of 8 replicas: add 2 hosts or allow 2."),
        (
            "db,9,1024,1,,,",
            "db fits on no host; the nearest is a1 (dedicated CPUs: need 9, free 8 in the best cell",
        ),
        (
            "db,4,1024,29,,,",
            "dedicated CPUs: the workload needs 116, and the hosts have 96 that it can use: add 2 hosts",
        ),
        ("db,5,1024,12,,,\nweb,4,1024,1,,,", "no arrangement of the replicas fits it: add 1 host like a1."),
    ],
)
def test_what_cannot_fit_gets_its_cause_and_the_smallest_fix(plan, rows, message):
    result = plan(rows)
    assert result.status == 1 and result.out.startswith("It cannot fit")
    assert message in result.out


def test_a_heuristics_failure_is_not_called_impossible(plan):
    rows = "small,3,1024,12,,,\nlarge,5,1024,12,,,"
    document = plan(
        rows, "--algorithm", "sliding-least-load", "--sorting-rule", "ram-res-cpu", "-f", "json"
    ).json()
    assert document["fits"]
    document = plan("a,2,1024,12,,,\nb,8,1024,9,,,", "--algorithm", "os-nova", "-f", "json").json()
    assert document["unplaced"] and not document["proven_impossible"]
    assert document["obstacles"][0]["code"] == "plan.not_found"


def test_a_limit_that_does_not_give_the_redundancy_gets_a_warning(plan):
    assert (
        "mme: one host may hold 2 of its 6 replicas, but with 5+1 it can lose only 1"
        in plan("mme,1,1024,6,2,,5+1").err
    )
    assert "one host may hold" not in plan("mme,1,1024,7,,,3+1").err


@pytest.mark.parametrize(
    "rows, failures, used, spares",
    [
        ("db,8,1024,4,,,", 1, 2, 1),
        ("db,8,1024,4,,,", 2, 2, 2),
        ("db,2,1024,3,2,,", 1, 2, 1),
        ("db,1,1024,3,,1,", 1, 3, 3),
        ("a,1,1024,2,1,,\nb,1,1024,3,1,,", 0, 3, None),
    ],
)
def test_spare_hosts(plan, rows, failures, used, spares):
    document = plan(rows, "--spare-hosts", failures, "-f", "json").json()
    assert document["hosts_used"] == used
    assert (
        document["survival"] and (document["survival"]["status"], len(document["survival"]["spare_hosts"]))
    ) == (spares and ("proven", spares))


def test_spare_hosts_that_do_not_exist(plan):
    result = plan("db,1,1024,6,1,,", "--spare-hosts", 1)
    assert result.status == 1 and "no way was found to restart every replica: add 1 host like" in result.out


def test_sizing_with_no_inventory(cli, write):
    workload = write("workload.csv", HEADER + "db,10,1024,13,,5,")
    shape = ["--host-shape", "cells=2, cpus=32, ram=128GiB"]
    assert cli("plan", workload, *shape).out.startswith(
        "13 replicas on 3 hosts in 3 racks, proven to be the fewest."
    )
    assert "2 racks at 5 each hold 10 of 13" in cli("plan", workload, shape[0], shape[1] + ",racks=2").out
    assert "did you mean" in cli("plan", workload, shape[0], "cells=2,cpsu=3,ram=1GiB").err
    assert cli("plan", workload).status == 2


@pytest.mark.parametrize(
    "edit, code",
    [
        (lambda each: None, None),
        (lambda each: each[0].update(host="nowhere"), "plan.host"),
        (lambda each: each[0].update(cells=[1 - each[0]["cells"][0]]), "plan.cells"),
        (lambda each: each.pop(), "plan.missing"),
        (lambda each: each.append(each[0]), "plan.repeated"),
        (lambda each: [one.update(host="a1", cells=None) for one in each], "group.max_per_host"),
        (lambda each: [one.update(host="a1", cells=None) for one in each], "host.pcpus"),
        (
            lambda each: [one.update(host=f"a{n % 2 + 1}", cells=None) for n, one in enumerate(each)],
            "group.max_per_domain",
        ),
    ],
)
def test_verify_finds_what_an_edit_breaks(cli, plan, write, tmp_path, edit, code):
    document = plan("db,6,1024,4,2,2,", "-f", "json").json()
    edit(document["placements"])
    files = tmp_path / "hosts.csv", tmp_path / "workload.csv", write("plan.json", json.dumps(document))
    result = cli("verify", *files, "-f", "json")
    assert result.status == bool(code)
    assert code in [fault["code"] for fault in result.json()["faults"]] + [None] * (code is None)


def test_a_plan_saved_as_csv_verifies(cli, plan, tmp_path):
    plan("db,6,1024,4,2,2,", "--output", tmp_path / "plan.csv")
    assert cli("verify", *(tmp_path / each for each in ("hosts.csv", "workload.csv", "plan.csv"))).status == 0


def test_exports_keep_names_as_text_and_servers_in_order(plan, write, tmp_path):
    rows = '"$(touch hacked) it\'s",8,1024,2,2,2,'
    template = yaml.safe_load(plan(rows, "--export", "heat").out)["resources"]
    assert template["server_2"]["depends_on"] == "server_1"
    assert template["server_2"]["properties"]["scheduler_hints"]["nfv:max_per_rack"] == "2"
    write("bin/openstack", '#!/bin/sh\n[ "$4" != show ] && printf "%s|" "$@" >>calls && echo >>calls').chmod(
        0o755
    )
    script = plan(rows, "--export", "shell", "--image", "vnf", "--network", "none").out
    subprocess.run(
        ["sh", "-c", script], cwd=tmp_path, env={"PATH": f"{tmp_path}/bin:{os.defpath}"}, check=True
    )
    assert (tmp_path / "calls").read_text().splitlines()[-1].endswith("|--|$(touch hacked) it's-1|")
    assert not (tmp_path / "hacked").exists()


def test_a_plan_that_does_not_fit_is_not_exported(plan, tmp_path):
    result = plan("db,9,1024,1,,,", "--export", "shell", "--output", tmp_path / "boot.sh")
    assert result.status == 1 and "Nothing was exported" in result.err and not (tmp_path / "boot.sh").exists()


@pytest.mark.parametrize("strategy", ["spread", "pack"])
def test_every_algorithm_passes_the_independent_checker(cli, shared, tmp_path, strategy):
    files = [tmp_path / each for each in ("hosts.csv", "workload.csv", "plans.json")]
    cli("generate", *files[:2], "--replicas", 40, "--cells", 3, "--sizes", "flavors")
    cli(
        "plan",
        *files[:2],
        "--algorithm",
        "all",
        "--cell-strategy",
        strategy,
        "--time-limit",
        3,
        "-o",
        files[2],
    )
    checked = subprocess.run(
        [sys.executable, shared / "tools" / "check.py", "plan", *files, strategy],
        capture_output=True,
        text=True,
    )
    assert (checked.returncode, checked.stdout.count("hosts_used")) == (0, 10), checked.stdout


def test_every_obstacle_is_named_at_once(plan):
    out = plan("db,4,1024,25,1,2,").out
    assert "3 racks at 2 each hold 6 of 25" in out and "6 hosts at 1 each hold 6 of 25" in out
    assert "the workload needs 100, and the hosts have 96" in out


def test_a_rack_limit_that_is_too_weak_gets_a_warning(plan):
    assert (
        "one rack may hold 3 of its 4 replicas, but with 3+1 it can lose only 1"
        in plan("db,1,1024,4,,3,3+1").err
    )


def test_sizing_never_runs_out_of_hosts_or_zones(cli, write):
    specs = "{'hw:cpu_policy': dedicated, 'hw:emulator_threads_policy': isolate}"
    text = f"components: {{vm: {{replicas: 40, zone: east, flavor: {{vcpus: 1, ram: 1GiB, extra_specs: {specs}}}}}}}"
    out = cli("plan", write("w.yaml", text), "--host-shape", "cells=2,cpus=3,ram=16GiB").out
    assert out.startswith("40 replicas on 20 hosts, proven")


def test_a_host_with_unlisted_servers_is_in_use(cli, write):
    cell = "cpus: 8, memory: 8GiB"
    site = write(
        "s.yaml",
        f"hosts: [{{name: a, cells: {{{cell}}}}}, {{name: b, cells: {{{cell}, used_dedicated_cpus: 4}}}}]",
    )
    document = cli("plan", site, write("w.csv", HEADER + "vm,2,1024,1,,,"), "-f", "json").json()
    assert (document["hosts_used"], document["placements"][0]["host"]) == (1, "b")
