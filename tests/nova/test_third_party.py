"""Rules from another package, written against the exported interface."""

import json
import os
import subprocess
import sys

import pytest

from nfv_scheduler.formats.policy_writer import policy_text
from nfv_scheduler.model.policies.presets import PRESETS

pytest.importorskip("nova")

RULES = """
import numpy as np
from nfv_scheduler import Check, Filter, Weigher

class NotFirst(Filter):
    def checks(self, fleet, request):
        yield Check("acme.first", fleet.names != "h1", lambda host: "h1 is kept free")

class LastName(Weigher):
    def weigh(self, fleet, request):
        return np.array([float(name[1:]) for name in fleet.names])

class Broken(Filter, Weigher):
    def checks(self, fleet, request):
        raise KeyError("oops")
    weigh = checks
"""
PLAIN = """
from nova.scheduler import filters

class OnlySecond(filters.BaseHostFilter):
    def host_passes(self, host_state, spec):
        return host_state.host == "h2"
"""
ENTRY_POINTS = """
[nfv_scheduler.filters]
AcmeNotFirst = acme:NotFirst
AcmeBroken = acme:Broken
AcmeMissing = no_such_module:Filter
[nfv_scheduler.weighers]
AcmeLastName = acme:LastName
AcmeBroken = acme:Broken
"""


@pytest.fixture
def compare(write, tmp_path):
    write("acme.py", RULES)
    write("acme_plain.py", PLAIN)
    write("acme-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: acme\nVersion: 1\n")
    write("acme-1.dist-info/entry_points.txt", ENTRY_POINTS)
    hosts = write("hosts.csv", "host,cell,cpus,ram_mb\nh1,0,2,4096\nh2,0,2,4096\nh3,0,2,4096\n")
    trace = write("trace.csv", "name,cpus,ram_mb,replicas\nvm,2,1024,3\n")

    def run(engine, *policies):
        arguments = [sys.executable, "-m", "nfv_scheduler", "compare", hosts, trace, "--jobs=1", "-f", "json"]
        for index, (filters, weighers) in enumerate(policies):
            policy = PRESETS["nfv"].with_setting("filter_scheduler", "enabled_filters", filters)
            text = policy_text(policy.with_setting("nfv_scheduler", "weighers", weighers))
            text += "[filter_scheduler]\navailable_filters = acme_plain.OnlySecond\n"
            arguments += ["--policy", write(f"{index}.conf", text)]
        environment = {**os.environ, "PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
        done = subprocess.run(
            [*arguments, "--engine", engine], env=environment, capture_output=True, text=True
        )
        results = json.loads(done.stdout or "{}").get("results", [])
        return [[each["host"] for each in result["decisions"]] for result in results], done.stderr

    return run


def test_in_the_replay(compare):
    hosts, errors = compare("builtin", ("AcmeNotFirst", "AcmeLastName:1"), ("OnlySecond", "AcmeLastName:-1"))
    assert hosts == [["h3", "h2", None], ["h1", "h2", "h3"]]
    assert "the built-in engine skips OnlySecond" in errors
    assert (
        "acme.py:15: the plug-in AcmeBroken failed" in compare("builtin", ("AcmeBroken", "AcmeLastName:1"))[1]
    )
    assert "the filter AcmeMissing does not load" in compare("builtin", ("AcmeMissing", "AcmeLastName:1"))[1]


def test_in_nova_where_a_failing_filter_refuses_and_a_failing_weigher_abstains(compare):
    policies = [
        ("AcmeNotFirst", "AcmeLastName:1"),
        ("OnlySecond", "AcmeLastName:1"),
        ("AcmeNotFirst", "AcmeBroken:1"),
    ]
    hosts, errors = compare("nova", *policies, ("AcmeBroken", "AcmeLastName:1"))
    assert hosts == [["h3", "h2", None], ["h2", None, None], ["h2", "h3", None], [None] * 3], errors
    assert "AcmeBroken failed, and so refuses server" in errors
    assert "Traceback" not in errors
