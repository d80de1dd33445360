"""What the commands say of a running cloud, against what that cloud then does."""

import collections
import json
import pathlib
import re
import uuid

from tests.live.admin import PINNED, active, answer, host_of, most_together, rack_of
from tests.live.cloud import layout

HUGE = {"hw:cpu_policy": "dedicated", "hw:mem_page_size": "1GB"}
WORKLOAD = """\
flavors:
  gateway: {vcpus: 8, ram: 8GiB, extra_specs: {"hw:cpu_policy": dedicated, "hw:mem_page_size": 1GB}, disk_gb: 1}
  border: {vcpus: 8, ram: 4GiB, extra_specs: {"hw:cpu_policy": dedicated, "hw:numa_nodes": 2}, disk_gb: 1}
components:
  gateway: {flavor: gateway, replicas: 3, max_per_host: 2}
  border: {flavor: border, replicas: 2, max_per_rack: 1}
  control: {cpus: 3, ram: 2GiB, replicas: 3, max_per_host: 2}
"""


def boot_until_refused(admin, flavor):
    booted = []
    while (server := admin.boot(flavor))["status"] == "ACTIVE":
        booted.append(server)
    assert "No valid host" in server["fault"]["message"]
    admin.delete([*booted, server])
    return collections.Counter(map(host_of, booted))


def test_headroom_is_what_then_boots(cloud, admin, snapshot, figure):
    filler = admin.flavor("filler", cpus=5, gib=7)
    threaded = admin.flavor("threaded", cpus=4, gib=9, specs=HUGE | {"hw:emulator_threads_policy": "isolate"})
    for flavor, hosts in ((filler, ("a1", "b1", "b1", "c1", "c2")), (threaded, ("a1", "a2", "b2", "c1"))):
        for host in hosts:
            assert admin.boot(flavor, host=host)["status"] == "ACTIVE"
    flavors = {
        "huge": admin.flavor("huge", cpus=12, gib=14, specs=HUGE),
        "wide": admin.flavor("wide", cpus=20, gib=24, specs=PINNED | {"hw:numa_nodes": "2"}),
        "no-page-size": admin.flavor("no-page-size", cpus=7, gib=22, specs={"resources:PCPU": "7"}),
    }
    predicted = {
        each["flavor"]: each["by_host"] for each in answer(cloud, "headroom", snapshot())["headroom"]
    }
    for name, flavor in flavors.items():
        booted = boot_until_refused(admin, flavor)
        figure(f"headroom for {name}: predicted {sum(predicted[name].values())}, booted {booted.total()}")
        assert booted
        assert booted == predicted[name]


def test_an_exported_plan_lands_on_its_hosts_and_cells(cloud, admin, snapshot, tmp_path, figure):
    filler = admin.flavor("filler", cpus=3)
    residents = {admin.boot(filler, host=host)["id"] for host in ("a1", "b1")}
    inventory, workload, script = snapshot(), tmp_path / "workload.yaml", tmp_path / "boot.sh"
    workload.write_text(WORKLOAD)
    plan = answer(cloud, "plan", inventory, workload)
    options = ("--export", "shell", "--image", layout.IMAGE, "--network", "none", "--output", script)
    cloud.run("nfv-scheduler", "plan", inventory, workload, *options)

    cloud.run("sh", script)
    servers = [server for server in active(admin.settle()) if server["id"] not in residents]
    landed = {server["name"]: (host_of(server), admin.cells(server)) for server in servers}
    planned = {f"{p['component']}-{p['replica']}": (p["host"], p["cells"]) for p in plan["placements"]}
    as_planned = sum(landed.get(name) == place for name, place in planned.items())
    figure(f"plan: {as_planned} of {len(planned)} servers on their planned host and cells")
    assert len(planned) == 8
    assert landed == planned


def test_the_moves_of_rebalance_clear_the_audit(cloud, admin, snapshot, tmp_path, figure):
    # A host named in the availability zone is forced: no filter runs, so this breaks the limit.
    limited = admin.flavor("limited", cpus=2, specs=PINNED | {"nfv:max_per_rack": "1"})
    hints = {"group": admin.group(per_host=1)}
    forced = {admin.boot(limited, hints, availability_zone=f":{host}")["id"] for host in ("a1", "a2", "b1")}
    plain, hints = admin.flavor("plain", cpus=2), {"group": admin.group()}
    for _ in range(2):
        admin.boot(plain, hints, host="b2")
    before = answer(cloud, "audit", snapshot())["findings"]
    assert most_together([each for each in admin.servers() if each["id"] in forced], rack_of) == 2
    assert len({finding["subject"] for finding in before}) == 2

    script = tmp_path / "moves.sh"
    cloud.run("nfv-scheduler", "rebalance", snapshot(), "--export", "shell", "--output", script)
    cloud.run("sh", script)
    servers = admin.settle()
    after = answer(cloud, "audit", snapshot())["findings"]
    moves = script.read_text().count("server migrate")
    figure(f"rebalance: {len(before)} findings, {moves} moves, {len(after)} findings left")
    assert after == []
    assert len(active(servers)) == 5
    assert most_together([each for each in servers if each["id"] in forced], rack_of) == 1


def test_the_history_has_deleted_servers_and_replays(cloud, admin, tmp_path):
    server = admin.boot(admin.flavor("short-lived"), name=str(uuid.uuid4()))
    admin.delete([server])
    trace, inventory = tmp_path / "trace.json", tmp_path / "cloud.yaml"
    cloud.run("nfv-scheduler", "import", "--os-cloud", layout.CLOUD_NAME, "--trace", trace, "-o", inventory)
    events = json.loads(trace.read_text())["events"]
    assert [event["action"] for event in events if event["name"] == server["name"]] == ["create", "delete"]
    assert answer(cloud, "replay", inventory, trace)["decisions"][-1]["host"]


def test_the_documented_exports_give_what_the_apis_do(cloud, admin, tmp_path):
    admin.boot(admin.flavor("pinned", cpus=4), {"group": admin.group(per_host=2), "nfv:max_per_rack": "3"})
    manual = (pathlib.Path(__file__).parents[2] / "docs" / "user/import.rst").read_text()
    queries = re.findall(r"^   mariadb -B .*?\.tsv\n", manual, re.DOTALL | re.MULTILINE)
    (exports,) = re.findall(r"^   mkdir exports.*?\n\n", manual, re.DOTALL | re.MULTILINE)
    recipe = f"cp {cloud.root}/etc/nova.conf .\n{''.join(queries)}{exports}"
    client = f'mariadb() {{ command mariadb --no-defaults --socket={cloud.root}/run/mariadb.sock "$@"; }}'
    cloud.run("bash", "-ec", f"{client}; cd {tmp_path}\n{recipe}")
    exported = (tmp_path / "cloud.yaml").read_text()
    assert "max_per_rack: 3" in exported
    moment = re.compile(r"^taken: .*\n", re.MULTILINE)
    assert moment.search(exported)
    by_api = tmp_path / "by-api.yaml"
    files = [*tmp_path.glob("*.tsv"), tmp_path / "nova.conf"]
    cloud.run("nfv-scheduler", "import", "--os-cloud", layout.CLOUD_NAME, *files, "-o", by_api)
    assert moment.sub("", exported) == moment.sub("", by_api.read_text())
