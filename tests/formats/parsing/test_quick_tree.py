"""The fast way through a large file gives what the full reader gives, or gives up."""

import random
import re

import pytest

from nfv_scheduler import InputError, read_inventory, replay_trace
from nfv_scheduler.formats import output
from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
from nfv_scheduler.formats.parsing import document
from nfv_scheduler.formats.parsing.quick_tree import quick_tree
from nfv_scheduler.formats.parsing.yaml_reader import parse_yaml
from tests.random_clouds import random_case

SAMPLE = """\
hosts:
  - name: a
    cells:
      - {id: 0, memory: 1GiB}
    note: |
      two
      lines
servers:
- name: vm-1
  host: a
  created: '2025-01-01 10:00:00'
  cells: [0,
    1]
- {name: floating,
  host: a}
- name: "vm 2"  # second
  host: a
- {name: vm-3, cells: [0, 1], created: '1 2',
  host: a}
groups:
  g1: {policy: affinity, id: 1}
  g-2:
    policy: affinity
    max_per_domain:
      row: 1
  g3: {}
  g4: {max_per_domain: {row: 1}}
version: 1
"""
SCRAPS = [
    "",
    " ",
    "\n",
    "\n\n",
    "\n- ",
    "\n  ",
    '"',
    "'",
    "[",
    "]",
    "{",
    "#",
    " #",
    ": ",
    "null",
    "~",
    "&a ",
    "*a",
]
SCRAPS += ["\t", "\n---\n", "|", "name", "hosts", "\n# note\n", "\nservers:\n", "<<", "? ", "- ", "é", "true"]


def values_and_keys(node):
    if node.is_mapping:
        return node.key, {key: values_and_keys(child) for key, child in node.entries().items()}
    if node.is_list:
        return node.key, [values_and_keys(item) for item in node.items()]
    return node.key, node.content and node.text()


def in_full(source):
    try:
        return values_and_keys(parse_yaml(source, "file"))
    except InputError as error:
        return error


def test_damaged_yaml_is_read_alike_or_left_to_the_full_reader(monkeypatch):
    monkeypatch.setattr("nfv_scheduler.formats.parsing.quick_tree._MOST_IN_A_SHORT_ONE", 2)
    assert quick_tree(SAMPLE, "file").entries()["groups"].entries()["g1"].line == 0
    draw, read = random.Random(0), 0
    for _ in range(3000):
        parts = re.split(r"(\W)", SAMPLE)
        for _ in range(draw.randint(1, 2)):
            parts[draw.randrange(len(parts))] = draw.choice(SCRAPS)
        source = "".join(parts)
        if tree := quick_tree(source, "file"):
            read += 1
            assert values_and_keys(tree) == in_full(source), source
    assert read > 300


def test_json_shares_only_what_is_equal():
    lists = [
        [{"a": 1}],
        [{"b": 1}],
        [{"a": 1}, "a"],
        ["a", {"a": 1}],
        [{"a": [1]}],
        [{}],
        [[]],
        [],
        [True],
        [1],
    ]
    source = output.json_text({"all": [{"cells": cells} for cells in lists * 2]})
    assert values_and_keys(quick_tree(source, "file")) == in_full(source)


@pytest.mark.parametrize("text", [output.yaml_text, output.json_text])
@pytest.mark.parametrize("seed", range(4))
def test_what_we_write_takes_the_fast_way(seed, text, write, monkeypatch):
    inventory = replay_trace(*random_case(seed)).final
    path = write("cloud", text(inventory_document(inventory)))
    expected = read_inventory(path)
    monkeypatch.setattr(document, "_LARGE_FILE_CHARACTERS", 0)
    monkeypatch.delattr(document, "parse_yaml")
    assert read_inventory(path) == expected


@pytest.mark.parametrize(
    "source, place",
    [
        ("hosts:\n- name: a\n  cells: {memory: 1GiB}\n- name: b\n  cells: {memory: lots}\n", "cloud:5"),
        ('{"hosts": [{"name": "a",\n "name": "b", "cells": {"memory": "1GiB"}}]}', "cloud:2"),
    ],
)
def test_an_error_in_a_large_file_names_its_line(source, place, write, monkeypatch):
    monkeypatch.setattr(document, "_LARGE_FILE_CHARACTERS", 0)
    with pytest.raises(InputError, match=place):
        read_inventory(write("cloud", source))
