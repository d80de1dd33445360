"""What an export checks and warns of."""

import json
import os
import subprocess

import pytest

from nfv_scheduler import Component, Workload, export_plan, plan
from tests.builders import flavor, group, host, inventory

SPECS = {"hw:cpu_policy": "dedicated", "acme:note": 'it\'s "é", too,'}


def planned(replicas=1):
    workload = Workload((Component("upf", flavor(1, 1, SPECS), replicas, group()),))
    return plan(inventory([host("a", cpus=replicas, gib=replicas)]), workload)


@pytest.mark.parametrize(
    "in_the_cloud, boots",
    [(SPECS, True), ({}, False), ({**SPECS, "hw:cpu_policy": "shared"}, False), ({**SPECS, "a": "b"}, False)],
)
def test_a_script_reuses_a_flavor_only_with_the_same_extra_specs(in_the_cloud, boots, write, tmp_path):
    write("shown.json", json.dumps({"properties": in_the_cloud}, indent=2))
    client = """#!/bin/sh
case "$*" in *properties*) cat shown.json;; *"flavor show"*) printf '1024\\n1\\n';; *create*) touch booted;; esac"""
    write("bin/openstack", client).chmod(0o755)
    script = export_plan(planned(), to="shell", image="image", network="none")
    done = subprocess.run(["sh", "-c", script], cwd=tmp_path, env={"PATH": f"{tmp_path}/bin:{os.defpath}"})
    assert (done.returncode == 0, (tmp_path / "booted").exists()) == (boots, boots)


@pytest.mark.parametrize("replicas, is_too_large", [(999, False), (1000, True)])
def test_a_template_warns_of_forced_hosts_and_past_heats_cap(replicas, is_too_large, caplog):
    export_plan(planned(replicas), to="heat")
    assert "force a host" in caplog.text
    assert ("max_resources_per_stack" in caplog.text) == is_too_large
