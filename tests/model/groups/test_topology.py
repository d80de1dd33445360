"""The map from hosts to domains, the count of members, and the limit that binds a group."""

import random

import pytest

from nfv_scheduler.model.groups.group_rules import AtMost, Together
from nfv_scheduler.model.groups.topology import MemberCounts, Topology
from nfv_scheduler.model.guests.request import binding_rules
from nfv_scheduler.model.host import HOST, RACK, ZONE, Aggregate
from tests.builders import flavor, group, host, request

TWO_RACKS = (Aggregate("a", {RACK: "a"}), Aggregate("b", {RACK: "b"}))
HOSTS = (
    host("a1", rack="a", zone="east"),
    host("a2", rack="a"),
    host("b1", rack="b"),
    host("none"),
    host("both", aggregates=TWO_RACKS),
)
#: The same, written out: each host's domains of each kind.
DOMAINS = {
    HOST: [{"a1"}, {"a2"}, {"b1"}, {"none"}, {"both"}],
    RACK: [{"a"}, {"a"}, {"b"}, set(), {"a", "b"}],
    ZONE: [{"east"}, {"nova"}, {"nova"}, {"nova"}, {"nova"}],
}


def test_a_host_in_no_zone_is_in_the_default_one_but_racks_have_no_default():
    topology = Topology.of(HOSTS)
    assert [topology.domain(n, ZONE) for n in range(5)] == ["east", "nova", "nova", "nova", "nova"]
    assert [topology.domain(n, RACK) for n in range(5)] == ["a", "a", "b", None, None]
    assert Topology(lambda key: {}, default_zone="main").domain("any", ZONE) == "main"


@pytest.mark.parametrize("seed", range(10))
def test_room_is_what_counting_afresh_gives_as_members_come_and_go(seed):
    draw, counts, members = random.Random(seed), MemberCounts(Topology.of(HOSTS)), []
    for _ in range(60):
        if members and draw.random() < 0.45:
            counts.remove(*members.pop(draw.randrange(len(members))))
        else:
            members.append(draw.sample(range(5), draw.choice([1, 1, 2])))
            counts.add(*members[-1])
        key, asked = draw.choice(list(DOMAINS)), draw.randrange(5)
        own = DOMAINS[key][asked]
        here = sum(any(own & DOMAINS[key][n] for n in hosts) for hosts in members)
        has_domain = len(own) == 1
        assert counts.room(AtMost(key, 3), asked) == (max(0, 3 - here) if has_domain else 0)
        assert counts.admits([Together(key)], asked) == (has_domain and (here > 0 or not members))


def test_excess_says_how_many_must_leave_each_domain():
    counts = MemberCounts(Topology.of(HOSTS), [0, 0, 1, 2, 3])
    assert counts.excess(AtMost(HOST, 1)) == {"a1": 1}
    assert counts.excess(AtMost(RACK, 1)) == {"a": 2, None: 1}
    assert counts.excess(AtMost(ZONE, 3)) == {}
    assert counts.excess(Together(HOST)) == {"a2": 1, "b1": 1, "none": 1}


def test_the_strictest_limit_of_any_member_binds_the_group():
    db, strict = group("db", per_host=3, rack=4), flavor(1, 1, {"nfv:max_per_host": "1"})
    members = [
        request(group=db),
        request(strict, db),
        request(group=group("pair", policy="affinity")),
        request(),
    ]
    assert binding_rules(members) == {"db": (AtMost(HOST, 1), AtMost(RACK, 4)), "pair": (Together(HOST),)}
