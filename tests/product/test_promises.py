"""Programs and files of a release keep working. saved/N/ holds files of format version N: never edit them."""

import json
import pathlib

import pytest

from nfv_scheduler.formats import output
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
from tests.product.surface import PINNED, surface

SAVED = pathlib.Path(__file__).parent / "saved" / "1"


def test_no_public_name_command_or_flag_has_gone_or_come_unnoticed():
    pinned, present = set(PINNED.read_text().splitlines()), surface()
    assert not pinned - present, "these were released and must stay"
    assert not present - pinned, (
        "if these are meant to be public for ever, run: python -m tests.product.surface"
    )


def test_a_saved_inventory_opens_whole():
    saved = SAVED / "inventory.yaml"
    assert output.yaml_text(inventory_document(read_inventory(saved))) == saved.read_text()


@pytest.mark.parametrize(
    "command",
    [
        "verify hosts.csv workload.csv plan.json",
        "verify hosts.csv workload.csv plan.csv",
        "replay inventory.yaml trace.yaml --policy policy.conf",
        "chain verify chains.yaml chain-placement.json",
        "chain verify backbone.yaml front.json",
    ],
)
def test_saved_files_open(cli, command, monkeypatch):
    monkeypatch.chdir(SAVED)
    assert cli(*command.split()).status == 0


def key_paths(document, path=""):
    """Keys that are the user's own names, or codes, are left out."""
    if isinstance(document, list):
        return {each for item in document for each in key_paths(item, path)}
    if not isinstance(document, dict) or path.endswith(("by_host", "reasons", "causes", "limited_by")):
        return set()
    return {
        each
        for key, value in document.items()
        for each in {f"{path}.{key}"} | key_paths(value, f"{path}.{key}")
    }


@pytest.mark.parametrize("command, keys", json.loads((SAVED / "json-keys.json").read_text()).items())
def test_no_json_key_has_gone(cli, command, keys, monkeypatch):
    monkeypatch.chdir(SAVED)
    assert set(keys) <= key_paths(cli(*command.split(), "-f", "json").json())
