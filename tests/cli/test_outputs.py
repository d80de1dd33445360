"""No command loses a file, or writes one that belies its name."""

import json
import os
import shutil

import pytest
import yaml


@pytest.mark.parametrize(
    "command, cause",
    [
        ("plan site.yaml workload.csv -o workload.csv", "would be replaced"),
        ("plan site.yaml workload.csv -o ./link.csv", "would be replaced"),
        ("compare site.yaml trace.csv --policy nova.conf --runs 2 --save nova.conf", "would be replaced"),
        ("chain slices metro.yaml -o metro-hosts.yaml", "would be replaced"),
        ("replay site.yaml trace.csv -o page.html --report ./page.html", "two outputs"),
        ("plan site.yaml workload.csv -o plan.xlsx", "writes no .xlsx file"),
        ("audit cloud.yaml --report audit.pdf", "writes no .pdf file"),
        ("audit cloud.yaml -o audit.sh", "writes no .sh file"),
        ("generate hosts.yaml random.csv", "writes no .yaml file"),
        ("headroom cloud.yaml -o nowhere/room.json", "folder does not exist"),
        ("replay site.yaml trace.csv --policy nfv --policy nova-pack", "--policy is given twice"),
        ("replay site.yaml trace.csv -o a.json --output b.json", "--output is given twice"),
    ],
)
def test_it_is_refused_and_no_file_changes(command, cause, cli, examples):
    (examples / "nova.conf").write_text("[database]\nconnection = kept\n")
    os.symlink("workload.csv", "link.csv")
    before = {path: path.read_bytes() for path in examples.rglob("*.*")}
    result = cli(*command.split())
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err
    assert {path: path.read_bytes() for path in examples.rglob("*.*")} == before


@pytest.mark.parametrize(
    "name, start", [("p.yaml", "version: 1"), ("p.JSON", "{"), ("p.sh", "#!"), ("p.html", "<!")]
)
def test_the_ending_gives_the_form(name, start, cli, examples):
    assert cli("plan", "site.yaml", "workload.csv", "-o", name).status == 0
    assert (examples / name).read_text().startswith(start)


@pytest.mark.parametrize("command", ["rebalance", "maintain --rack rack-3", "what-if --host cmp-01"])
def test_the_ending_of_a_script_stands_for_the_flag(command, cli, examples):
    name, *flags = command.split()
    cli(name, "cloud.yaml", *flags, "-o", "run.sh")
    assert (examples / "run.sh").read_text() == cli(name, "cloud.yaml", *flags, "--export", "shell").out


def test_a_result_in_yaml_says_what_json_says_and_can_be_verified(cli, examples):
    as_yaml, as_json = (cli("audit", "cloud.yaml", "-f", form).out for form in ("yaml", "json"))
    assert yaml.safe_load(as_yaml) == json.loads(as_json)
    cli("plan", "site.yaml", "workload.csv", "-o", "plan.yml")
    assert cli("verify", "site.yaml", "workload.csv", "plan.yml").status == 0


def test_a_stated_format_goes_under_any_name(cli, examples):
    assert cli("headroom", "cloud.yaml", "-f", "json", "-o", "room.2026-01").status == 0
    assert json.loads((examples / "room.2026-01").read_text())["headroom"]


def test_import_may_save_among_its_exports_but_not_over_one(cli, samples, tmp_path):
    folder = shutil.copytree(samples / "cloud" / "cli", tmp_path / "exports")
    export = next(folder.rglob("*.json"))
    assert "would be replaced" in cli("import", folder, "-o", export).err
    assert [cli("import", folder, "-o", folder / "cloud.yaml").status for _ in range(2)] == [0, 0]
