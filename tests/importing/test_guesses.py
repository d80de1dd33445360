"""An answer repeats what an import guessed of the servers that it moves, and of the hosts that it chooses among."""

import dataclasses
import json

import pytest

import nfv_scheduler as api
from tests.builders import group, host, inventory, pinned
from tests.importing import exports as made
from tests.importing.test_requests import spec

PINNED = {"hw:cpu_policy": "dedicated"}
HOSTS = ("h1", "h2", "h3")
#: Those on h1 have no request spec, and are more than a sentence names.
HOST_OF = {"a": "h1", "b": "h1", "c": "h1", "d": "h1", "e": "h2", "known": "h3"}
HINTED = api.Policy("nova.conf", (("filter_scheduler", "enabled_filters", "DifferentHostFilter"),))


@pytest.fixture
def imported(folder, tmp_path):
    """Import three hosts of 8 dedicated CPUs in one zone, by way of a saved file. Keywords are their columns."""

    def build(host_of=HOST_OF, **columns):
        nodes = [
            {
                "host": name,
                "numa_topology": made.host_topology(made.host_cell(0, range(8), (), (8, 9))),
                **{key: values[position] for key, values in columns.items()},
            }
            for position, name in enumerate(HOSTS)
        ]
        inventory = api.import_cloud(
            folder(
                nodes=nodes,
                zones=[made.aggregate("east", list(HOSTS), availability_zone="east")],
                flavors=[made.flavor("plain", 2, 1024, {})],
                servers=[made.server(name, host, "plain") for name, host in host_of.items()],
                specs=spec("known"),
            )
        )
        for ending in ("yaml", "json"):
            api.write_inventory(inventory, path := tmp_path.parent / f"{tmp_path.name}.{ending}")
            saved = api.read_inventory(path)
            assert (saved, saved.assumed_of, saved.unknown) == (
                inventory,
                inventory.assumed_of,
                inventory.unknown,
            )
        return saved

    return build


def zone_notes(result):
    start = "This is an estimate: The zone that "
    texts = (note.text.removeprefix(start) for note in result.notes if note.text.startswith(start))
    return [text.partition(" asked for")[0] for text in texts]


def codes(result):
    return {note.code for note in result.notes} - {"inventory.assumption"}


def test_a_move_repeats_only_the_guesses_about_its_servers(imported):
    cloud, everyone = imported(), ["5 servers (a, b, c, ...)"]
    assert zone_notes(api.what_if(cloud, hosts=["h3"])) == zone_notes(api.maintain(cloud, hosts=["h3"])) == []
    assert zone_notes(api.what_if(cloud, hosts=["h2"])) == ["server e"]
    assert zone_notes(api.maintain(cloud, hosts=["h2"])) == ["server e"]
    assert zone_notes(api.explain(cloud, server="e")) == ["server e"]
    assert zone_notes(api.explain(cloud, server="known")) == zone_notes(api.rebalance(cloud)) == []
    assert zone_notes(api.what_if(cloud, each="host")) == zone_notes(api.audit(cloud)) == everyone
    assert zone_notes(api.headroom(cloud, survive="host")) == everyone
    assert zone_notes(api.headroom(cloud)) == []


def test_a_fix_and_a_search_for_room_repeat_the_guesses_about_what_they_move(imported):
    cloud = imported({"a": "h1", "b": "h1", "c": "h2", "d": "h2", "e": "h3"})
    whole_host = f"cpus=1,ram={cloud.hosts[0].memory_mib}MiB"
    explanation = api.explain(cloud, whole_host)
    (fix,) = [fix for fix in explanation.fixes if fix.moves]
    assert [move.server.name for move in fix.moves] == ["e"]
    assert (
        zone_notes(explanation)
        == zone_notes(api.rebalance(cloud, goal="fit", flavor=whole_host))
        == ["server e"]
    )
    # A zone that holds a server back may be why there is no more room.
    no_room = api.rebalance(cloud, goal="fit", flavor=whole_host, count=3)
    assert zone_notes(no_room) == ["5 servers (a, b, c, ...)"]


def test_a_guess_about_every_server_is_saved_in_one_word(imported, tmp_path):
    api.write_inventory(imported({"a": "h1", "all": "h2"}), tmp_path / "cloud.json")
    document = json.loads((tmp_path / "cloud.json").read_text())
    assert [entry["names"] for entry in document["assumed_of"]] == ["all"]
    assert document["unknown"] == {"hints": "all", "hypervisor_version": "all", "failed_builds": "all"}


def test_a_word_in_place_of_names_must_be_all(write):
    path = write("cloud.yaml", "hosts: [{name: h, cells: [{cpus: 2, memory: 1GiB}]}]\nunknown: {hints: al}")
    with pytest.raises(api.InputError, match="write all, or a list"):
        api.read_inventory(path)


def test_a_guessed_limit_bears_only_on_its_group():
    text = "The limit per host of group db is unknown, and taken as the most members now on one host."
    cloud = api.Inventory(
        (api.Host("h", (api.Cell(0, 4096, 4),)),),
        groups={name: api.Group(name, "anti-affinity") for name in ("db", "web")},
        assumptions=(text,),
        assumed_of={text: ("db",)},
    )
    notes = {name: api.headroom(cloud, "cpus=1,ram=1GiB", group=name).notes for name in cloud.groups}
    assert [len(notes["db"]), len(notes["web"])] == [1, 0]


def test_unknown_hints_are_noted_where_a_filter_would_read_them(imported):
    cloud, code = imported(), "inventory.hints_unknown"
    (note,) = [note for note in api.what_if(cloud, hosts=["h2"], policy=HINTED).notes if note.code == code]
    assert "hints of server e are unknown" in note.text
    assert code not in codes(api.what_if(cloud, hosts=["h3"], policy=HINTED))
    assert code not in codes(api.headroom(cloud, policy=HINTED))
    assert code not in codes(api.what_if(cloud, hosts=["h2"]))
    # Our own filter takes a group's limits from hints.
    members = tuple(dataclasses.replace(server, group=api.Group("g")) for server in cloud.servers)
    assert code in codes(api.what_if(dataclasses.replace(cloud, servers=members), hosts=["h2"]))


def test_unknown_weights_are_noted_only_where_a_host_is_chosen(imported):
    cloud, both = imported(), {"inventory.versions_unknown", "inventory.failed_builds"}
    assert codes(api.explain(cloud, "plain")) == codes(api.what_if(cloud, hosts=["h3"])) == both
    for no_choice in (
        api.headroom(cloud),
        api.audit(cloud),
        api.maintain(cloud, hosts=["h3"]),
        api.what_if(cloud, zones=["east"]),
        api.explain(cloud, "cpus=99,ram=1GiB"),
    ):
        assert codes(no_choice).isdisjoint(both)
    only_h2 = api.explain(cloud, "plain", different_host=["a", "known"], policy=HINTED)
    assert (only_h2.chosen, codes(only_h2) & both) == ("h2", set())


def test_a_weigher_that_is_switched_off_needs_no_note(imported):
    cloud, option = imported(), "build_failure_weight_multiplier"
    policy = api.read_policy("nfv").with_setting("filter_scheduler", option, "0")
    assert codes(api.explain(cloud, "plain", policy=policy)) == {"inventory.versions_unknown"}
    without = policy.with_setting(
        "filter_scheduler", "weight_classes", "nova.scheduler.weights.ram.RAMWeigher"
    )
    assert codes(api.explain(cloud, "plain", policy=without)) == set()
    overridden = dataclasses.replace(cloud, empty_aggregates=(api.Aggregate("x", {option: "5"}),))
    assert "inventory.failed_builds" in codes(api.explain(overridden, "plain", policy=policy))


def test_known_versions_are_weighed_and_need_no_note(imported):
    healthy = [json.dumps({"failed_builds": "0"}), "{}", json.dumps({"num_instances": "1"})]
    alike = imported(hypervisor_version=[8002002] * 3, stats=healthy)
    assert [host.hypervisor_version for host in alike.hosts] == [0, 0, 0]
    upgraded = imported(hypervisor_version=[8002002, 8002002, 9000000], stats=healthy)
    before, after = (api.explain(cloud, "plain", policy="nova-default") for cloud in (alike, upgraded))
    assert (before.chosen, after.chosen) == ("h2", "h3")
    assert codes(before) == codes(after) == set()


def test_one_failed_build_or_unreadable_version_is_named(imported, caplog):
    stats = [json.dumps({"failed_builds": count}) for count in "020"]
    cloud = imported(hypervisor_version=[9000000, 8002002, "8,00E+06"], stats=stats)
    assert cloud.unknown["failed_builds"] == ("h2",) and "failed on host h2" in caplog.text
    assert cloud.unknown["hypervisor_version"] == ("h3",)
    assert not any(host.hypervisor_version for host in cloud.hosts)


def test_the_manuals_query_is_read_without_its_header(folder):
    topology = made.host_topology(made.host_cell(0, range(8), (), (8, 9)))
    rows = "".join(
        f'{name}\t{name}\t{topology}\tNULL\t{version}\t{{"failed_builds": "{failures}"}}\n'
        for name, version, failures in (("h1", 8002002, 0), ("h2", 9000000, 1))
    )
    cloud = api.import_cloud(folder(nodes=rows))
    assert [host.hypervisor_version for host in cloud.hosts] == [8002002, 9000000]
    assert cloud.unknown == {"failed_builds": ("h2",)}


def repeats(result, words):
    return any(words in note.text for note in result.notes)


def guessing(cloud, *texts):
    return dataclasses.replace(cloud, assumptions=texts, assumed_of=dict.fromkeys(texts, ("other",)))


@pytest.mark.parametrize(
    "text",
    [
        "Servers are in groups, but no group is known.",
        "The group of server other is unknown, and taken as deleted.",
        "The members of group other are unknown, and taken as none.",
        "The limit per host of group other is unknown, and taken as the most members now on one host.",
        "The devices that servers hold on host a are inferred.",
    ],
)
def test_a_repair_that_finds_nothing_repeats_the_guesses_that_may_hide_a_fault(text):
    repair = api.rebalance(guessing(inventory([host("a"), host("b")], ("a", pinned())), text))
    assert not repair.moves and repeats(repair, text)


@pytest.mark.parametrize(
    "text, holds_back",
    [
        ("The zone that server other asked for is unknown, and taken as the present one.", True),
        ("The image of server other is taken to be unchanged since the boot.", True),
        ("Flavors ask for traits, but those of host b are unknown.", True),
        ("The PCI devices of host b are unknown, and taken as none.", True),
        ("The image of server other is taken to ask for no trait, bus or machine type.", False),
    ],
)
def test_a_search_that_falls_short_repeats_what_may_hold_any_server_back(text, holds_back):
    """The large server would have room on c, but its zone keeps it on b, and so the pair together on a."""
    pair = group(per_host=1)
    hosts = [host("a", cpus=2, zone="east"), host("b", cpus=4, zone="east"), host("c", cpus=6, zone="west")]
    servers = [api.Server(name, "a", pinned(), pair, zone="east") for name in ("one", "two")]
    servers += [
        api.Server("other", "b", pinned(4), zone="east"),
        api.Server("far", "c", pinned(2), zone="west"),
    ]
    cloud = guessing(inventory(hosts, *servers), text)
    repair, consolidation = api.rebalance(cloud), api.rebalance(cloud, goal="consolidate")
    assert repair.stuck and not (repair.moves or consolidation.moves)
    assert repeats(repair, text) == repeats(consolidation, text) == holds_back


def test_an_explanation_with_no_fix_repeats_what_may_hold_any_server_back():
    text = "The zone that server other asked for is unknown, and taken as the present one."
    hosts = [host("a", cpus=1, zone="east"), host("b", cpus=0, zone="west")]
    cloud = guessing(inventory(hosts, api.Server("other", "a", pinned(), zone="east")), text)
    explanation = api.explain(cloud, pinned())
    assert not explanation.fixes and repeats(explanation, text)
