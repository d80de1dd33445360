"""A third party's rule means the same in every command and in both engines."""

import re
import textwrap

import numpy as np
import pytest

from nfv_scheduler import (
    InputError,
    audit,
    explain,
    headroom,
    make_fleet,
    make_rule,
    read_policy,
    rebalance,
    replay_trace,
)
from nfv_scheduler.model.host import Aggregate
from nfv_scheduler.model.workload import Event, Trace
from tests.agreement.cases import with_filter
from tests.builders import group, host, inventory, pinned, racks, request
from tests.plugins.acme_rules import KeepSpareCPUs
from tests.product.manual import ROOT


@pytest.fixture(params=["builtin", "nova"])
def engine(request):
    if request.param == "nova":
        pytest.importorskip("nova")
    return request.param


def booted(cloud, policy, engine="builtin", count=8):
    events = tuple(Event(0, f"vm-{n}", request(pinned(2), name=f"vm-{n}")) for n in range(count))
    decisions = replay_trace(cloud, Trace(events), policy, engine=engine).decisions
    return [decision.host for decision in decisions if decision.host]


def conf_with(write, lines):
    return write(
        "nova.conf",
        "[filter_scheduler]\navailable_filters = nova.scheduler.filters.all_filters\n"
        "available_filters = nfv_scheduler.nova.filters.all_filters\n"
        f"enabled_filters = NfvNUMAFilter,AcmeKeepSpareCPUs\n[nfv_scheduler.AcmeKeepSpareCPUs]\n{lines}\n",
    )


@pytest.mark.parametrize(("lines", "fits"), [("", 3), ("spare = 6", 1), ("spare = 0", 4)])
def test_a_rule_reads_its_own_options(write, engine, lines, fits):
    cloud, policy = inventory([host("h1")]), conf_with(write, lines)
    assert len(booted(cloud, policy, engine)) == fits
    assert headroom(cloud, pinned(2), policy=policy).flavors[0].fits == fits


@pytest.mark.parametrize(
    ("lines", "message"), [("spare = many", "spare cannot be 'many'"), ("spar = 1", "did you mean 'spare'")]
)
def test_a_bad_option_of_its_own_is_named_with_its_line(write, engine, lines, message):
    with pytest.raises(InputError, match=rf"nova.conf:6.*{message}"):
        booted(inventory([host("h1")]), conf_with(write, lines), engine)


def test_nova_reads_the_same_section_from_its_own_file(write):
    from oslo_config import cfg

    from nfv_scheduler import conf

    path, parsed = conf_with(write, "spare = 6"), cfg.ConfigOpts()
    parsed(["--config-file", str(path)])
    section = conf.plugin_section("AcmeKeepSpareCPUs")
    assert conf.load_section(parsed, section, KeepSpareCPUs.own_options) == {"spare": 6}
    assert read_policy(path).get(section, "spare") == "6"


def test_a_rule_that_compares_hosts_sees_only_those_that_are_left(engine):
    # The roomiest host of all is disabled, and must not set the standard.
    cloud = inventory([host("big", 64, enabled=False), host("h1", 4), host("h2", 6)])
    policy = with_filter("nfv", "AcmeRoomiest")
    assert booted(cloud, policy, engine, count=1) == ["h2"]
    reasons = explain(cloud, pinned(2), policy=policy).reasons
    assert {name: [reason.code for reason in own] for name, own in reasons.items()} == {
        "h2": [],
        "h1": ["acme.roomiest"],
        "big": ["host.disabled"],
    }


@pytest.mark.parametrize(("name", "fault"), [("AcmeTraits", "no 'traits'"), ("AcmeScribbler", "read-only")])
def test_a_rule_that_oversteps_fails_offline_as_in_nova(name, fault):
    cloud, policy = inventory([host("h1")]), with_filter("nfv", name)
    with pytest.raises(InputError, match=rf"acme_rules.py:\d+: the plug-in {name} failed.*{fault}"):
        booted(cloud, policy)
    pytest.importorskip("nova")
    assert booted(cloud, policy, "nova") == []


def test_nothing_of_the_fleet_can_be_changed_or_reached_around():
    db = group("db", per_host=1)
    fleet = make_fleet(
        inventory([host("h1", rack="a", aggregates=(Aggregate("x", {"k": "v"}),))], ("h1", pinned(), db))
    )
    for view in (fleet, fleet.subset(np.array([0])), fleet.subset(slice(0, 1))):
        arrays = [view.servers, view.dedicated_free, view.members(db), view.domains("rack"), view.metadata]
        arrays.append(view.per_host("key", lambda hosts: hosts.servers + hasattr(hosts, "traits")))
        assert arrays[-1].tolist() == [1]
        assert not any(array.flags.writeable for array in arrays)
        assert not any(
            hasattr(view, name) for name in ("hosts", "enabled", "book", "allocatable", "topology")
        )
        for mapping in (view.metadata[0], view.demand()):
            with pytest.raises(TypeError):
                mapping["k"] = 1
        with pytest.raises(AttributeError):
            view.servers = None


def test_an_audit_says_what_the_rule_would_refuse_and_moves_keep_it():
    db, policy = group("db", per_host=1), with_filter("nfv", "AcmeSameRack")
    hosts = racks(a=["a1"], b=["b1", "b2"])
    split = audit(inventory(hosts, ("a1", pinned(), db), ("b1", pinned(), db)), policy=policy)
    assert [note.code for note in split.notes] == ["policy.filter_not_audited"]
    assert split.notes[0].text.endswith("refuse 2 servers on the host where each runs: s0, s1.")
    crowded = inventory(hosts, ("b1", pinned(), db), ("b1", pinned(), db))
    assert [move.destination for move in audit(crowded).repairs] == ["a1"]
    assert "a1" not in [move.destination for move in audit(crowded, policy=policy).repairs]
    assert "a1" not in [move.destination for move in rebalance(crowded, policy=policy).moves]


def test_the_manuals_rule_passes_the_manuals_test(examples):
    page = (ROOT / "docs/contributor/add-a-rule.rst").read_text()
    names = {}
    for block in re.findall(r"code-block:: python\n\n((?: +.*\n|\n)+)", page):
        exec(textwrap.dedent(block), names)
    names["test_a_larger_reserve_leaves_fewer_hosts"]()
    with pytest.raises(InputError, match="did you mean 'spare'"):
        make_rule(names["KeepSpareCPUs"], {"spar": "1"})
