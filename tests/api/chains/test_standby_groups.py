"""The server groups of an export: what they keep apart, and what the warnings say is left."""

import dataclasses
import itertools
import json
import os
import random
import re
import subprocess

import pytest

from nfv_scheduler import InputError, export_chains, export_chains_by_site, read_chains
from nfv_scheduler.model.chains.placement import Backup, ChainPlacement, FailureModel, Instance, Route
from tests.chains.exported import calls_of_script, pairs, resources_of_template

# A host's name is its site, its rack there, and its number.
HOSTS = ["".join(name) for name in itertools.product("xy", "abc", "12")]
UUID = "0b7d6a52-64f4-4e0b-9a3c-5f0c1d2e3a4b"


@pytest.fixture
def problem(write):
    def build(chains=1, by="zone", limits=None, **running):
        def host(name):
            site = {"zone": name[0]} if by == "zone" else {"aggregates": [name[0]]}
            return {
                "name": name,
                "rack": name[:2],
                "cells": [{"dedicated_cpus": 64, "memory": "99GiB"}],
                **site,
            }

        flavors = {"f": {"vcpus": 1, "ram": "1GiB", "extra_specs": {"hw:cpu_policy": "dedicated"}}}
        inventory = {"hosts": list(map(host, HOSTS)), "flavors": flavors, **running}
        if by != "zone":
            inventory["aggregates"] = {"x": {}, "y": {}}
        write("hosts.json", json.dumps(inventory))
        chain = {"source": "x", "functions": ["f"], "mbps": 1, "min_availability": 0.9}
        document = {
            "inventory": "hosts.json",
            "network": {"links": [{"a": "x", "b": "y", "mbps": 1000, "delay_us": 1}]},
            "sites": {site: {"nova": {by: site}} for site in "xy"},
            "functions": {"f": {"flavor": "f", **(limits or {})}},
            "chains": [{"id": f"p{number}", **chain} for number in range(chains)],
        }
        return read_chains(write("chains.json", json.dumps(document)))

    return build


def placed(problem, hosts, *protections):
    """Place p0, p1... each for the chain of its name, and the standbys s0, s1... ``protections`` are like "p0 s1"."""

    def leg(name):
        return (tuple(dict.fromkeys(("x", hosts[name][0]))),)

    instances = tuple(Instance(name, "f", host[0], host, name[0] == "s") for name, host in hosts.items())
    routes = {}
    for name in (name for name in hosts if name[0] == "p"):
        standbys = [standby for primary, standby in map(str.split, protections) if primary == name]
        routes[name] = Route(
            (name,), leg(name), tuple(Backup(0, standby, leg(standby)) for standby in standbys)
        )
    return ChainPlacement(
        instances, routes, {chain.id: "later" for chain in problem.chains if chain.id not in routes}
    )


def hints_of(problem, placement, **options):
    servers = resources_of_template(export_chains(problem, placement, **options), "OS::Nova::Server")
    return {server["name"]: server.get("scheduler_hints", {}) for server in servers.values()}


def warned(caplog, place):
    lists = re.findall(rf"its standby {place} \((.*?)\)", caplog.text)
    return {pair.replace(" with", "").removesuffix("-standby") for text in lists for pair in text.split(", ")}


class Nova:
    """Follows scripts, and says where a move could take a server. It shares no code with the export."""

    def __init__(self):
        self.groups, self.servers = set(), {}

    def run(self, calls):
        for verb, name, options in calls:
            if verb.startswith("server group"):
                assert (name in self.groups) == verb.endswith("show")
                self.groups.add(name)
            elif verb == "server create":
                name, [host] = name.removesuffix("-standby"), options["host"]
                assert name not in self.servers
                self.servers[name] = host, options["availability-zone"], pairs(options["hint"])
                assert self.allows(name, host)

    def allows(self, name, host):
        _, zones, hints = self.servers[name]
        peers = [
            there
            for other, (there, _, its) in self.servers.items()
            if other != name and "group" in its and its["group"] == hints.get("group")
        ]
        rack_is_full = "nfv:max_per_rack" in hints and any(peer[:2] == host[:2] for peer in peers)
        return zones in ([], [host[0]]) and host not in peers and not rack_is_full

    def can_meet(self, pair, letters):
        """Say whether one of the two may move to where the first letters of their hosts' names agree."""
        return any(
            self.allows(mover, host) and host[:letters] == self.servers[other][0][:letters]
            for mover, other in itertools.permutations(pair.split())
            for host in HOSTS
        )


def random_waves(seed):
    """Yield the hosts and the protections after each of three waves, under the checker's rules."""
    chance, hosts, protections = random.Random(seed), {}, []
    for wave in range(3):
        for name in (f"p{2 * wave}", f"p{2 * wave + 1}", f"s{wave}"):
            hosts[name] = chance.choice(HOSTS[:8])
        for primary, standby in itertools.product(
            *([name for name in hosts if name[0] == kind] for kind in "ps")
        ):
            pair = f"{primary} {standby}"
            rivals = [set(other.split()) ^ {primary, standby} for other in protections]
            if (
                pair not in protections
                and chance.random() < 0.5
                and hosts[primary][:2] != hosts[standby][:2]
                and all(len({hosts[name] for name in two}) == 2 for two in rivals if len(two) == 2)
            ):
                protections.append(pair)
        yield dict(hosts), list(protections)


@pytest.mark.parametrize(
    "by, by_site", [("zone", False), ("zone", True), ("aggregate", False), ("aggregate", True)]
)
def test_three_waves_boot_and_each_pair_stays_apart_or_is_named(problem, by, by_site, tmp_path, caplog):
    problem, exposed, kept_apart = problem(6, by), 0, 0
    for seed in range(8):
        nova, earlier = Nova(), []
        for hosts, protections in random_waves(seed):
            caplog.clear()
            placement = placed(problem, hosts, *protections)
            export = export_chains_by_site if by_site else export_chains
            scripts = export(problem, placement, keep=earlier, to="shell")
            for script in scripts.values() if by_site else [scripts]:
                nova.run(calls_of_script(script, tmp_path))
            earlier.append(placement)
            assert {name: host for name, (host, *_) in nova.servers.items()} == hosts
            on_host, in_rack = warned(caplog, "on one host"), warned(caplog, "in one rack")
            assert {pair for pair in protections if nova.can_meet(pair, 3)} <= on_host
            assert {pair for pair in protections if nova.can_meet(pair, 2)} <= on_host | in_rack
            exposed += len(on_host | in_rack)
            kept_apart += len(set(protections) - on_host - in_rack)
    assert exposed and kept_apart


def test_a_pool_in_three_racks_gets_a_limit_per_rack(problem, caplog):
    problem = problem(2)
    hints = hints_of(problem, placed(problem, {"p0": "xa1", "p1": "xb1", "s0": "xc1"}, "p0 s0", "p1 s0"))
    wanted = {"group": {"get_resource": "group_1"}, "nfv:max_per_host": "1", "nfv:max_per_rack": "1"}
    assert list(hints.values()) == [wanted] * 3 and "later move" not in caplog.text


def test_primaries_in_one_rack_keep_only_their_hosts_apart(problem, caplog):
    problem = problem(2)
    hints = hints_of(problem, placed(problem, {"p0": "xa1", "p1": "xa2", "s0": "xc1"}, "p0 s0", "p1 s0"))
    assert list(hints.values()) == [{"group": {"get_resource": "group_1"}, "nfv:max_per_host": "1"}] * 3
    assert (warned(caplog, "on one host"), warned(caplog, "in one rack")) == (set(), {"p0 s0", "p1 s0"})


def test_a_third_wave_that_is_given_only_the_second_finds_its_groups(problem, tmp_path, caplog):
    problem, nova, hosts, protections, kept = problem(3), Nova(), {}, [], None
    for new, pair in (({"p0": "xa1"}, []), ({"s0": "xb1"}, ["p0 s0"]), ({"p1": "xc1"}, ["p1 s0"])):
        hosts, protections = hosts | new, protections + pair
        placement = placed(problem, hosts, *protections)
        nova.run(calls_of_script(export_chains(problem, placement, keep=kept, to="shell"), tmp_path))
        kept = placement
    assert nova.groups == {"chain-apart-p0"} and not any(nova.can_meet(pair, 2) for pair in protections)
    assert "p1 joins chain-apart-p0" in caplog.text


def test_a_script_boots_nothing_if_an_earlier_waves_group_is_missing(problem, write, tmp_path):
    problem = problem()
    kept, placement = placed(problem, {"p0": "xa1"}), placed(problem, {"p0": "xa1", "s0": "xb1"}, "p0 s0")
    script = export_chains(problem, placement, keep=kept, to="shell", image="image", network="none")
    client = '#!/bin/sh\ncase "$*" in *show*) exit 1;; *"server create"*) touch booted;; esac'
    write("bin/openstack", client).chmod(0o755)
    path = {"PATH": f"{tmp_path}/bin:{os.defpath}"}
    done = subprocess.run(["sh", "-c", script], cwd=tmp_path, env=path, capture_output=True, text=True)
    assert done.returncode == 1 and "chain-apart-p0. Import" in done.stderr
    assert not (tmp_path / "booted").exists()


def test_waves_in_the_wrong_order_are_refused(problem):
    problem = problem(3)
    one, two, three = (
        placed(problem, dict.fromkeys(["p0", "p1", "p2"][:count], "xa1")) for count in (1, 2, 3)
    )
    with pytest.raises(InputError, match="oldest first"):
        export_chains(problem, three, keep=[two, one])


def test_a_standby_names_a_primary_that_runs_in_no_group(problem, tmp_path, caplog):
    problem = problem(servers=[{"name": "p0", "id": UUID, "host": "xa1", "flavor": "f"}])
    placement = placed(problem, {"p0": "xa1", "s0": "xb1"}, "p0 s0")
    assert hints_of(problem, placement)["s0-standby"]["different_host"] == [UUID]
    boot = calls_of_script(export_chains(problem, placement, to="shell"), tmp_path)[-1]
    assert pairs(boot.options["hint"])["different_host"] == UUID
    assert warned(caplog, "on one host") == {"p0 s0"} and "DifferentHostFilter" in caplog.text


def test_a_running_group_with_no_limit_per_rack_gets_a_site_rule(problem, caplog):
    servers = [{"name": "p0", "host": "xa1", "flavor": "f", "group": "old"}]
    problem = problem(servers=servers, groups={"old": {"policy": "anti-affinity"}})
    hints = hints_of(problem, placed(problem, {"p0": "xa1", "s0": "xb1"}, "p0 s0"))
    assert hints["s0-standby"]["group"] == {"get_param": "group_1"}
    assert '{match: "old", max_per_rack: 1}' in caplog.text


def test_a_standby_stays_out_of_a_group_that_has_a_stranger_on_its_host(problem, caplog):
    servers = [
        {"name": name, "host": host, "flavor": "f", "group": "old"}
        for name, host in (("p0", "xa1"), ("db", "xb1"))
    ]
    problem = problem(servers=servers, groups={"old": {"policy": "anti-affinity"}})
    hints = hints_of(problem, placed(problem, {"p0": "xa1", "s0": "xb1"}, "p0 s0"))
    assert hints["s0-standby"]["group"] == {"get_resource": "group_1"} and warned(caplog, "on one host")


@pytest.mark.parametrize(
    "limits, advice",
    [
        ({"max_per_host": 2}, ["max_per_host"]),
        ({"max_per_host": 1}, ["max_per_rack"]),
        ({"max_per_rack": 1}, []),
    ],
)
def test_a_functions_own_group_is_left_as_it_is(problem, limits, advice, caplog):
    problem = problem(limits=limits)
    export_chains(problem, placed(problem, {"p0": "xa1", "s0": "xb1"}, "p0 s0"))
    assert re.findall(r"give the function `(\w+): 1`", caplog.text) == advice


def test_what_release_1_exported_is_in_no_group(problem, caplog):
    problem = problem()
    kept = dataclasses.replace(placed(problem, {"p0": "xa1"}), model=FailureModel.RELEASE_1)
    script = export_chains(
        problem, placed(problem, {"p0": "xa1", "s0": "xb1"}, "p0 s0"), keep=kept, to="shell"
    )
    assert "group show" not in script and warned(caplog, "on one host") == {"p0 s0"}


def test_a_policy_that_keeps_no_limit_per_rack_is_named(problem, caplog):
    problem = problem()
    export_chains(problem, placed(problem, {"p0": "xa1", "s0": "xb1"}, "p0 s0"), policy="nova-default")
    assert "does not keep the rule of group chain-apart-p0: at most 1 per rack" in caplog.text


def test_a_server_that_has_moved_is_pointed_out(problem, caplog):
    problem = problem(servers=[{"name": "p0", "host": "xa2", "flavor": "f"}])
    export_chains(problem, placed(problem, {"p0": "xa1"}))
    assert "a server p0 on xa2, which is not the placement's on xa1" in caplog.text


def test_racks_that_only_the_chain_file_states_get_no_limit_that_nova_could_refuse(write, caplog):
    size = {"VCPU": 1, "MEMORY_MB": 512}
    servers = [{"name": name, "rack": name[:2], "resources": size} for name in ("xa1", "xb1")]
    document = {
        "network": {"links": [{"a": "x", "b": "y", "mbps": 1000, "delay_us": 1}]},
        "sites": {"x": {"servers": servers}},
        "functions": {"f": {"resources": size}},
        "chains": [{"id": "p0", "source": "x", "functions": ["f"], "mbps": 1}],
    }
    case = read_chains(write("chains.json", json.dumps(document)))
    hints = hints_of(case, placed(case, {"p0": "xa1", "s0": "xb1"}, "p0 s0"))
    assert all("group" in own and "nfv:max_per_rack" not in own for own in hints.values())
    assert warned(caplog, "in one rack") == {"p0 s0"} and "only the chain file" in caplog.text
