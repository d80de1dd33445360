"""Hostile files, hostile names, and a machine that lets the command down."""

import contextlib
import csv
import io
import json
import os
import pathlib
import re
import resource
import signal
import subprocess
import sys
import time
import zipfile

import hypothesis
import pytest
import yaml
from hypothesis import strategies

from nfv_scheduler.api.examples import FOLDER
from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits, output
from nfv_scheduler.formats.chains.placement_reader import read_chain_placements
from nfv_scheduler.formats.chains.problem_reader import read_chain_problem
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
from nfv_scheduler.formats.policy_reader import read_policy
from nfv_scheduler.formats.results.plan_reader import read_plan
from nfv_scheduler.formats.workload.demand_reader import read_trace, read_workload
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import flavor, group, host, inventory
from tests.product.test_promises import SAVED

SITE = read_inventory(FOLDER / "site.yaml")
READERS = {
    FOLDER / "site.yaml": lambda path: Cloud(read_inventory(path)),
    SAVED / "inventory.yaml": lambda path: Cloud(read_inventory(path)),
    SAVED / "hosts.csv": lambda path: Cloud(read_inventory(path)),
    FOLDER / "workload.csv": lambda path: read_workload(path, SITE),
    FOLDER / "dimensioning.csv": lambda path: read_workload(path, SITE),
    FOLDER / "stack.yaml": lambda path: read_workload(path, SITE),
    SAVED / "trace.yaml": lambda path: read_trace(path, SITE),
    SAVED / "plan.json": read_plan,
    SAVED / "policy.conf": lambda path: build_pipeline(read_policy(path)),
    FOLDER / "five-nines.yaml": read_chain_problem,
    SAVED / "chain-placement.json": read_chain_placements,
}
SCRAPS = [
    b"",
    b"\n",
    b'"',
    b"-1",
    b"0",
    b"9" * 30,
    b"1e99",
    b"nan",
    b"[]",
    b"{}",
    b"[[1]]",
    b"{a: 1}",
    b"*a",
    b"~",
    b"\xff",
    b"\0",
    b",",
    b": ",
    "²".encode(),
]
NAMES = ["<script>", "=1+1", "$(id)", "two\nlines", "'; rm -rf . #", "\x1b[31m"]
COMMAND = [sys.executable, "-m", "nfv_scheduler"]


@pytest.mark.parametrize("sample", READERS, ids=lambda path: path.name)
@hypothesis.settings(max_examples=150)
@hypothesis.given(data=strategies.data())
def test_a_damaged_file_raises_nothing_but_our_error(sample, tmp_path, data):
    words = re.split(rb"([\w.+-]+)", sample.read_bytes())
    for _ in range(data.draw(strategies.integers(1, 3))):
        words[data.draw(strategies.integers(0, len(words) - 1))] = data.draw(
            strategies.sampled_from(SCRAPS + words[1:40:2])
        )
    (tmp_path / sample.name).write_bytes(b"".join(words))
    try:
        READERS[sample](tmp_path / sample.name)
    except InputError as error:
        assert sample.name in error.where or error.fix


@hypothesis.settings(max_examples=60)
@hypothesis.given(strategies.text(min_size=1, max_size=12).filter(lambda name: name == name.strip()))
def test_any_name_reads_back_equal(tmp_path, name):
    cloud = inventory([host(name, rack=name)], (name, flavor(1, 1, name=name), group(name, per_host=1)))
    for text in (output.yaml_text, output.json_text):
        output.write_text(tmp_path / "cloud", text(inventory_document(cloud)))
        assert read_inventory(tmp_path / "cloud") == cloud


def test_hostile_names_stay_text_in_every_output(cli, write, tmp_path):
    hosts = write(
        "hosts.json",
        json.dumps({"hosts": [{"name": name, "cells": {"cpus": 1, "memory": "1GiB"}} for name in NAMES]}),
    )
    parts = [{"name": name, "cpus": 1, "ram_mb": 512, "replicas": 1, "max_per_host": 1} for name in NAMES]
    files = hosts, write("workload.json", json.dumps({"components": parts}))
    table = cli("plan", *files, "--report", tmp_path / "page.html").out
    assert (
        "two\\nlines" in table
        and "\x1b" not in table
        and "<script>" not in (tmp_path / "page.html").read_text()
    )
    saved = cli("plan", *files, "-f", "csv").out
    assert {row[0] for row in csv.reader(io.StringIO(saved))} == {"component", "'=1+1", *NAMES} - {"=1+1"}
    assert cli("verify", *files, write("plan.csv", saved)).status == 0
    resources = yaml.safe_load(cli("plan", *files, "--export", "heat").out)["resources"].values()
    assert {each["properties"]["name"] for each in resources if "Server" in each["type"]} >= {
        f"{name}-0" for name in NAMES
    }
    write("bin/openstack", '#!/bin/sh\n[ "$4" != show ] && printf "%s\\0" "$@" >>calls').chmod(0o755)
    script = cli("plan", *files, "--export", "shell", "--image", "$(id)", "--network", "none").out
    subprocess.run(
        ["sh", "-c", script], cwd=tmp_path, env={"PATH": f"{tmp_path}/bin:{os.defpath}"}, check=True
    )
    assert {f"--host={name}" for name in NAMES} | {"--image=$(id)"} <= set(
        (tmp_path / "calls").read_text().split("\0")
    )
    assert cli("explain", hosts, "--flavor", "two\nlines").err.count("\n") == 1


def workbook_bomb():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", '<c r="A1"><v>1</v></c><c r="XFD1048576"><v>1</v></c>')
    return buffer.getvalue()


BOMBS = {
    "nesting": "hosts: " + "[" * 100_000,
    "aliases": "a0: &a0 [1, 1]\n" + "".join(f"a{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60)),
    "hosts": "hosts: {name: h, count: 1000000000, cells: {memory: 1GiB}}",
    "cells": "hosts: {name: h, cells: {count: 1000000000, memory: 1GiB}}",
    "replicas": "name,cpus,ram_mb,replicas\na,1,1024,1000000000000",
    "workbook": workbook_bomb(),
    "template": "heat_template_version: 2018-08-31\nresources: {again: {type: template.yaml}}",
    "size": b"",
}


@pytest.mark.parametrize("name", BOMBS)
def test_input_past_a_limit_is_refused_within_little_memory_and_time(name, write):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (20, 20))

    path = write(f"{name}.{'yaml' if ':' in str(BOMBS[name]) and name != 'workbook' else 'csv'}", BOMBS[name])
    if name == "size":
        os.truncate(path, limits.FILE_BYTES + 1)
    files = [FOLDER / "site.yaml", path] if name in ("replicas", "template") else [path, FOLDER / "trace.csv"]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [*COMMAND, "replay", *files], capture_output=True, text=True, preexec_fn=cap, env=environment
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert path.name in done.stderr and "memory;" not in done.stderr


def test_a_full_disk_leaves_the_old_output(write):
    def fill_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    old = write("out/result.json", "old")
    replay = [*COMMAND, "replay", FOLDER / "site.yaml", FOLDER / "trace.csv"]
    done = subprocess.run([*replay, "-o", old], capture_output=True, text=True, preexec_fn=fill_disk)
    assert (done.returncode, done.stderr.count("\n"), old.read_text()) == (2, 1, "old")
    assert os.listdir(old.parent) == ["result.json"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(replay, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)


def test_a_closed_pipe_ends_quietly():
    replay = [*COMMAND, "replay", FOLDER / "site.yaml", FOLDER / "trace.csv", "-f", "json"]
    reading_end, writing_end = os.pipe()
    os.close(reading_end)
    with open(writing_end, "w") as pipe:
        done = subprocess.run(replay, stdout=pipe, stderr=subprocess.PIPE)
    assert (done.stderr, done.returncode) == (b"", 141)


#: The command, but it prints an empty line when it first calls the method that its first argument names.
ANNOUNCING = """
import pkgutil, runpy, sys
path, _, name = sys.argv.pop(1).rpartition(".")
owner = pkgutil.resolve_name(path)
method = getattr(owner, name)
def announce(*arguments, **keywords):
    setattr(owner, name, method)
    print(flush=True)
    return method(*arguments, **keywords)
setattr(owner, name, announce)
runpy.run_module("nfv_scheduler", run_name="__main__")
"""
AWAITS_WORKERS = "concurrent.futures:Future.result"
SOLVES = "ortools.sat.python.cp_model:CpSolver.solve"


@contextlib.contextmanager
def started(arguments, until):
    """Run the command as a terminal would, and wait until it calls the method that ``until`` names."""
    process = subprocess.Popen(
        [sys.executable, "-c", ANNOUNCING, until, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A shell's background job ignores Ctrl-C, and its children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            assert process.stdout.readline() == "\n"
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def workers_of(process):
    """Return the ids of the process's children, once each has set itself up to ignore Ctrl-C."""
    children = pathlib.Path(f"/proc/{process.pid}/task/{process.pid}/children")
    if not children.exists():
        pytest.skip("needs Linux's list of a process's children")
    workers = [int(pid) for pid in children.read_text().split()]
    while not all(map(ignores_ctrl_c, workers)):
        time.sleep(0.05)
    return workers


def ignores_ctrl_c(pid):
    mask = re.search(r"SigIgn:\s*(\w+)", pathlib.Path(f"/proc/{pid}/status").read_text())[1]
    return bool(int(mask, 16) & 1 << (signal.SIGINT - 1))


LONG_SWEEP = ["compare", FOLDER / "site.yaml", FOLDER / "trace.csv", "--runs=1000", "--jobs=2"]


def test_a_dead_worker_gives_one_line_and_not_the_status_for_no():
    with started(LONG_SWEEP, until=AWAITS_WORKERS) as process:
        os.kill(workers_of(process)[0], signal.SIGKILL)
        errors = process.stderr.read()
        assert (process.wait(), errors.count("\n")) == (3, 1), errors
    assert "worker process died" in errors


def test_workers_end_with_their_parent():
    with started(LONG_SWEEP, until=AWAITS_WORKERS) as process:
        assert len(workers_of(process)) == 2
        process.kill()
        # The pipe closes only once every worker, which holds it too, has ended.
        assert process.communicate(timeout=60)[1] == ""


def test_a_closed_output_gives_one_line_and_closed_errors_leave_the_result_clean(write):
    command = [
        *COMMAND,
        "replay",
        FOLDER / "site.yaml",
        write("w.csv", "name,cpus,ram_mb,replicas,remark\na,1,512,1,x"),
    ]
    done = subprocess.run(command, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: os.close(1))
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: standard output: it is closed")
    done = subprocess.run([*command, "-f", "json"], stdout=subprocess.PIPE, preexec_fn=lambda: os.close(2))
    assert json.loads(done.stdout)["accepted"] == 1


def test_a_fault_of_ours_gives_one_line_and_not_the_status_for_no(cli, monkeypatch):
    monkeypatch.delenv("NFV_SCHEDULER_DEBUG")
    monkeypatch.setattr("nfv_scheduler.api.replay.simulate", lambda *arguments: 1 / 0)
    result = cli("replay", FOLDER / "site.yaml", FOLDER / "trace.csv")
    assert (result.status, result.err.count("\n")) == (3, 1)


@pytest.mark.parametrize(
    "header, row",
    [("action,name\n", "delete,created-1\n"), ("events:\n", "- {action: delete, name: created-1}\n")],
)
def test_a_long_trace_is_refused_before_it_is_parsed(header, row, write, monkeypatch):
    monkeypatch.setattr(limits, "EVENTS", 50)
    assert len(read_trace(write("longest", header + row * 50), SITE).events) == 50
    monkeypatch.delattr("nfv_scheduler.formats.workload.demand_reader.parse_document")
    with pytest.raises(InputError, match="more than 50 events"):
        read_trace(write("too-long", header + row * 51), SITE)


def interrupted(write, *arguments, once):
    """Press Ctrl-C once the command has called this method."""
    rows = "".join(f"c{n},{n * 37 % 23 + 2},{(n * 53 % 41 + 3) * 1024},5\n" for n in range(150))
    workload = write("workload.csv", "name,cpus,ram_mb,replicas\n" + rows)
    hosts = write("hosts.yaml", "hosts: {name: h, count: 400, cells: {count: 2, cpus: 32, memory: 64GiB}}")
    command = [arguments[0], hosts, workload, *arguments[1:], "-o", write("result.json", "old")]
    with started(command, until=once) as process:
        workers_of(process)
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate()
        return errors, process.returncode, command[-1].read_text()


def test_ctrl_c_keeps_the_old_output_or_the_best_plan_so_far(write):
    assert interrupted(write, "compare", "--runs", "1000", "--jobs", "2", once=AWAITS_WORKERS) == (
        "error: interrupted\n",
        130,
        "old",
    )
    errors, status, saved = interrupted(
        write, "plan", "--algorithm", "ilp", "--time-limit", "600", once=SOLVES
    )
    assert (status, errors) == (0, "warning: interrupted: this is the best answer found so far\n")
    assert len(json.loads(saved)["placements"]) == 750
