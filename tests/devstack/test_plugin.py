"""The DevStack plug-in, sourced as stack.sh would. DEVSTACK_DIR names a checkout whose ini functions to use."""

import os
import pathlib
import subprocess
import sys

import pytest

from nfv_scheduler import read_policy
from tests.nova_loading import loaded_by_nova

ROOT = pathlib.Path(__file__).resolve().parents[2]
DEVSTACK = os.environ.get("DEVSTACK_DIR")
INI = (
    pathlib.Path(DEVSTACK, "inc/ini-config")
    if DEVSTACK
    else pathlib.Path(__file__).with_name("ini-stand-in.sh")
)

STACK = """
source "$INI"
function define_plugin { :; }
function echo_summary { :; }
function die { echo "$2" >&2; exit 1; }
function setup_develop { echo "installed $1"; }
function is_service_enabled { [[ " $* " == *" $SERVICE "* ]]; }
source "$NFV_SCHEDULER_DIR/devstack/settings"
source "$NFV_SCHEDULER_DIR/devstack/plugin.sh" "$@"
echo "still running"
"""
NOVA_CONF = """\
[filter_scheduler]
available_filters = tests.other_plugin.OtherFilter
available_filters = nova.scheduler.filters.all_filters
enabled_filters = ComputeFilter, NUMATopologyFilter,SameHostFilter,OtherFilter
weight_classes = nova.scheduler.weights.all_weighers,tests.other_plugin.OtherWeigher

[scheduler]
workers = 2
"""


@pytest.fixture
def nova_conf(write):
    return write("nova.conf", NOVA_CONF)


@pytest.fixture
def stack(nova_conf):
    def run(*phase, **variables):
        own = {
            "INI": str(INI),
            "NOVA_CONF": str(nova_conf),
            "NFV_SCHEDULER_DIR": str(ROOT),
            "SERVICE": "n-sch",
            "NOVA_BIN_DIR": os.path.dirname(sys.executable),
        }
        command = ["bash", "-e", "-o", "pipefail", "-c", STACK, "stack.sh", *phase]
        return subprocess.run(
            command, env=os.environ | own | variables, capture_output=True, text=True, timeout=60
        )

    return run


def test_nova_loads_our_plugins_beside_anothers(stack, nova_conf):
    pytest.importorskip("nova")
    assert stack("stack", "post-config").stdout == "still running\n"
    [(filters, weighers)] = loaded_by_nova([nova_conf])
    assert filters == [
        *("ComputeFilter", "NfvNUMAFilter", "SameHostFilter", "OtherFilter"),
        *("NfvPciFilter", "NfvResiliencyFilter"),
    ]
    assert {"OtherWeigher", "NfvFlavorMixWeigher", "HypervisorVersionWeigher"} <= set(weighers)
    assert "RAMWeigher" not in weighers


def test_the_mode_and_the_extra_filters_are_settings(stack, nova_conf):
    stack("stack", "post-config", NFV_SCHEDULER_MODE="observe", NFV_SCHEDULER_EXTRA_FILTERS="")
    policy = read_policy(nova_conf)
    assert policy.get("nfv_scheduler", "mode") == "observe"
    assert "PciPassthroughFilter" not in policy.get("filter_scheduler", "enabled_filters")
    assert stack("stack", "post-config", NFV_SCHEDULER_MODE="watch").returncode == 1


@pytest.mark.parametrize("start", [NOVA_CONF, ""], ids=["configured", "empty"])
@pytest.mark.parametrize("policy", ["nfv", "top-gamma"])
def test_the_policy_is_set_and_a_second_run_changes_nothing(stack, nova_conf, start, policy):
    nova_conf.write_text(start)
    texts = []
    for _ in range(2):
        assert stack("stack", "post-config", NFV_SCHEDULER_POLICY=policy).returncode == 0
        texts.append(nova_conf.read_text())
    assert texts[0] == texts[1]
    assert "NfvPciFilter" in read_policy(nova_conf).get("filter_scheduler", "enabled_filters")
    fragment = (ROOT / "etc" / f"{policy}.conf").read_text().splitlines()
    merged = ("#", "enabled_filters", "weight_classes")
    assert {line for line in fragment if line and not line.startswith(merged)} <= set(texts[0].splitlines())


def test_other_phases_and_compute_nodes_leave_nova_conf_alone(stack, nova_conf):
    assert stack("stack", "install").stdout == f"installed {ROOT}\nstill running\n"
    for phase in (["stack", "pre-install"], ["stack", "extra"], ["unstack"], ["clean"]):
        assert stack(*phase).stdout == "still running\n"
    assert stack("stack", "post-config", SERVICE="n-cpu").stdout == "still running\n"
    assert nova_conf.read_text() == NOVA_CONF


def test_an_unknown_policy_stops_the_stack(stack):
    done = stack("stack", "post-config", NFV_SCHEDULER_POLICY="nvf")
    assert done.returncode == 1
    assert "no preset is named 'nvf'" in done.stderr


def test_bashate_passes_with_devstacks_own_options():
    scripts = [ROOT / "devstack" / name for name in ("plugin.sh", "settings")]
    command = [sys.executable, "-m", "bashate.bashate", "-i", "E006", "-e", "E005,E042", *scripts]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stdout) == (0, "")
