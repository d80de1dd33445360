"""``chain verify`` under each model, and ``chain what-if``."""

import json

import pytest

CHAINS = """\
network:
  link_defaults: {mbps: 1000, delay_us: 400}
  links: [{a: hub, b: west}, {a: hub, b: east, availability: 1}]
sites:
  hub:  {servers: [{name: h, resources: {VCPU: 2}, availability: 0.999}]}
  west: {servers: [{name: w, resources: {VCPU: 1}, availability: 0.999}]}
  east: {servers: [{name: e, resources: {VCPU: 1}, availability: 0.999}]}
functions: {cu: {resources: {VCPU: 1}}, upf: {resources: {VCPU: 1}}}
chains:
  - {id: c, source: hub, sink: hub, functions: [cu, upf], mbps: 1, max_delay_us: 1000, min_availability: 0.99999}
"""
JOIN = {"leg": 1, "path": ["west", "hub", "east"]}


@pytest.fixture
def files(write):
    """Both functions on the hub's host, with backups west and east."""

    def save(chains=CHAINS, spares=(), **keys):
        places = [("cu", "hub", False), ("upf", "hub", False), ("cu", "west", True), ("upf", "east", True)]
        instances = [
            {"id": f"{name}-{site}", "function": name, "site": site, "server": site[0], "standby": standby}
            for name, site, standby in places
        ]
        backups = [
            {"position": position, "instance": f"{name}-{site}", "legs": [["hub", site], [site, "hub"]]}
            for position, (name, site, _) in enumerate(places[2:])
        ]
        route = {
            "instances": ["cu-hub", "upf-hub"],
            "legs": [["hub"]] * 3,
            "backups": backups,
            "spares": spares,
        }
        placement = {"instances": instances, "chains": {"c": route}, **keys}
        return write("c.yaml", chains), write("p.json", json.dumps(placement))

    return save


def broken_rules(cli, *arguments):
    return {
        violation["rule"]
        for violation in cli("chain", "verify", *arguments, "-f", "json").json()["violations"]
    }


@pytest.mark.parametrize(
    ("keys", "flags", "rules"),
    [
        ({}, "", {"backup_delay", "availability"}),
        ({}, "--model paper", set()),
        ({"model": "paper"}, "", set()),
        ({"model": "paper"}, "--model strict", {"backup_delay", "availability"}),
        ({"availability": {}}, "", {"backup_delay"}),
        ({"availability": {}}, "--model paper", set()),
    ],
    ids=["by-hand", "as-paper", "made-under-paper", "as-strict", "release-1", "release-1-as-paper"],
)
def test_a_placement_is_judged_by_its_own_model_unless_told(cli, files, keys, flags, rules):
    assert broken_rules(cli, *files(**keys), *flags.split()) == rules


def test_a_release_1_figure_that_one_failure_disproves_is_not_repeated(cli, files):
    saved = files(availability={})
    reached = cli("chain", "verify", *saved, "-f", "json").json()["availability"]["c"]
    strict = cli("chain", "verify", *saved, "--model", "strict", "-f", "json").json()["availability"]["c"]
    assert reached == strict and not reached["met"] and reached["true"] < 0.9991


def test_the_papers_model_says_what_it_assumes(cli, files):
    assert "no reserved route joins" in cli("chain", "verify", *files(model="paper")).out


def test_a_placement_that_names_no_model_and_fails_is_told_of_the_papers(cli, files):
    assert "names no model" in cli("chain", "verify", *files()).out
    assert "names no model" not in cli("chain", "verify", *files(), "--model", "strict").out
    assert "names no model" not in cli("chain", "verify", *files(model="strict")).out


def test_csv_leaves_the_assumptions_on_standard_error(cli, files):
    assert "no reserved route joins" in cli("chain", "verify", *files(model="paper"), "-f", "csv").err


def test_a_spare_joins_the_backups_if_there_is_time(cli, files):
    assert "backup_delay" in broken_rules(cli, *files(spares=[JOIN]))
    assert not broken_rules(cli, *files(CHAINS.replace("us: 1000", "us: 1600"), [JOIN]))
    assert broken_rules(cli, *files(spares=[{"leg": 1, "path": ["west", "east"]}])) == {"route"}


def test_a_failing_site_or_link_counts(cli, files):
    roomy = CHAINS.replace("us: 1000", "us: 1600")
    site_fails = roomy.replace("hub:  {", "hub:  {availability: 0.99, ")
    for chains in (site_fails, roomy.replace("availability: 1}", "availability: 98%}")):
        assert broken_rules(cli, *files(chains, [JOIN])) == {"availability"}


def test_a_remote_backup_and_a_spare_route_can_be_required(cli, write):
    ring = CHAINS.replace("availability: 1}", "}, {a: west, b: east}").replace(
        "min_availability: 0.99999", "ASKS"
    )
    ring = ring.replace("sink: hub, functions: [cu, upf]", "sink: west, functions: [cu]").replace(
        "1000, ASKS", "2000, ASKS"
    )
    chains = write("c.yaml", ring.replace("ASKS", "remote_backup: yes, spare_route: yes"))
    for algorithm, rules in (("rcg", set()), ("none", {"backup_site", "spare_route"})):
        result = cli(
            "chain", "protect", chains, "--algorithm", algorithm, "--time-limit", "0.5", "-f", "json"
        )
        assert (result.status, list(result.json()["lacking"])) == ((1, ["c"]) if rules else (0, []))
        assert broken_rules(cli, chains, write("p.json", result.out)) == rules


def test_what_if_names_the_failure_that_loses_a_chain_and_why(cli, files):
    result = cli("chain", "what-if", *files(), "--each", "host")
    assert result.status == 1 and "in 1 of 3 failures; the worst is host h" in result.out
    assert (
        "no reserved path joins cu-west and upf-east"
        in cli("chain", "what-if", *files(), "--site", "hub").out
    )

    joined = files(CHAINS.replace("us: 1000", "us: 1600"), [JOIN])
    assert cli("chain", "what-if", *joined).status == 0
    [outage] = cli("chain", "what-if", *joined, "--host", "hub/h", "-f", "json").json()["outages"]
    assert [(chain["instances"], chain["delay_us"]) for chain in outage["chains"]] == [
        (["cu-west", "upf-east"], 1600)
    ]
    assert cli("chain", "what-if", *joined, "--host", "h", "--link", "east-hub").status == 1


@pytest.mark.parametrize(("flags", "words"), [("--host x", "no host 'x'"), ("--each rack", "has no rack")])
def test_what_if_refuses_a_part_that_is_not_there(cli, files, flags, words):
    result = cli("chain", "what-if", *files(), *flags.split())
    assert result.status == 2 and words in result.err
