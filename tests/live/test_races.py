"""Limits under simultaneous requests to two scheduler processes. The cloud has three racks of two hosts."""

import dataclasses
import functools
import itertools

import pytest

from tests.live.admin import PINNED, active, host_of, most_together, rack_of, simultaneously, wait_for
from tests.live.cloud import layout

ROUNDS = 20
LOST_RACE = "a concurrent request"


@dataclasses.dataclass(frozen=True)
class Round:
    """``per_host`` is the group's own rule if ``is_hard``. Otherwise Nova's late check knows nothing of it."""

    boots: int
    per_host: int
    per_rack: int
    is_hard: bool = True

    @property
    def fits(self):
        return min(self.boots, 3 * self.per_rack, 6 * self.per_host)

    def submit(self, admin, flavor):
        hints = {
            "group": admin.group(self.per_host if self.is_hard else None),
            "nfv:max_per_host": str(self.per_host),
            "nfv:max_per_rack": str(self.per_rack),
        }
        simultaneously([functools.partial(admin.submit, flavor, hints)] * self.boots)
        return hints

    def is_broken_by(self, servers):
        return (
            most_together(servers, host_of) > self.per_host or most_together(servers, rack_of) > self.per_rack
        )


# Each fills every place that its limits leave, and the last asks for one more.
SHAPES = (
    Round(boots=3, per_host=1, per_rack=1),
    Round(boots=6, per_host=1, per_rack=2),
    Round(boots=6, per_host=1, per_rack=2, is_hard=False),
    Round(boots=9, per_host=2, per_rack=3),
    Round(boots=4, per_host=1, per_rack=1),
)


@dataclasses.dataclass
class Tally:
    boots: int = 0
    rounds_broken: int = 0
    wrongly_refused: int = 0


def play_rounds(admin):
    flavor, tally = admin.flavor("small"), Tally()
    for shape in itertools.islice(itertools.cycle(SHAPES), ROUNDS):
        shape.submit(admin, flavor)
        servers = admin.settle()
        assert len(servers) == shape.boots
        tally.boots += shape.boots
        tally.rounds_broken += shape.is_broken_by(servers)
        tally.wrongly_refused += max(0, shape.fits - len(active(servers)))
        admin.delete(servers)
    return tally


def lost_races(cloud):
    return [cloud.log_text(name).count(LOST_RACE) for name in layout.SCHEDULERS]


@pytest.fixture
def unprotected(cloud):
    cloud.restart_schedulers("[nfv_scheduler]\nreservations = false\n")
    yield
    cloud.restart_schedulers()


def test_simultaneous_boots_keep_their_limits_and_all_that_fit_start(cloud, admin, figure):
    before = lost_races(cloud)
    tally = play_rounds(admin)
    races = [now - then for now, then in zip(lost_races(cloud), before)]
    figure(f"{ROUNDS} rounds, reservations on: {tally}; races lost by each scheduler: {races}")
    assert (tally.rounds_broken, tally.wrongly_refused) == (0, 0)
    assert all(races), "both schedulers must have met a rival, or the rounds prove nothing"


def test_the_same_rounds_break_limits_without_reservations(unprotected, admin, figure):
    tally = play_rounds(admin)
    figure(f"{ROUNDS} rounds, reservations off: {tally}")
    assert tally.rounds_broken > 0


def test_simultaneous_batches_share_one_limit(admin):
    flavor = admin.flavor("small", specs={**PINNED, "nfv:max_per_rack": "3"})
    submit_three = functools.partial(admin.submit, flavor, {"group": admin.group(per_host=2)}, count=3)
    simultaneously([submit_three] * 3)
    servers = admin.settle()
    assert len(active(servers)) == 9
    assert (most_together(servers, host_of), most_together(servers, rack_of)) == (2, 3)


@pytest.mark.parametrize(
    "action, arguments",
    [("migrate", None), ("os-migrateLive", {"host": None, "block_migration": "auto"})],
    ids=["cold", "live"],
)
def test_simultaneous_moves_do_not_meet_in_the_one_free_rack(admin, action, arguments):
    flavor = admin.flavor("small", specs={**PINNED, "nfv:max_per_rack": "1"})
    hints = {"group": admin.group(per_host=1)}
    servers = [admin.boot(flavor, hints, host=host) for host in ("a1", "b1")]
    with admin.disabled("a2", "b2"):
        simultaneously([functools.partial(admin.act, server, action, arguments) for server in servers])
        servers = admin.settle()
    racks = [rack_of(server) for server in servers]
    assert racks.count("c") == 1
    assert len(set(racks)) == 2


def test_killing_a_scheduler_mid_round_breaks_no_limit_and_blocks_no_place(cloud, admin, figure):
    flavor, shape = admin.flavor("small"), Round(boots=9, per_host=2, per_rack=3)
    timeouts_before = cloud.log_text("conductor").count("MessagingTimeout")
    for _ in range(5):
        hints = shape.submit(admin, flavor)
        wait_for(functools.partial(admin.reservations, hints["group"]), pause=0.05)
        cloud.processes.stop(layout.SCHEDULERS[0], grace_seconds=0)
        try:
            servers = admin.settle()
        finally:
            cloud.start_schedulers()
        assert not shape.is_broken_by(servers)
        if cloud.log_text("conductor").count("MessagingTimeout") > timeouts_before:
            break
        admin.delete(servers)
    else:
        pytest.fail("the scheduler was never killed with a request in hand")

    # The lost servers stay in ERROR, undeleted, yet their places must be free again.
    lost = shape.boots - len(active(servers))
    replacements = [admin.boot(flavor, hints) for _ in range(lost)]
    figure(f"scheduler killed: {lost} of {shape.boots} boots lost, {len(active(replacements))} replaced")
    servers = admin.settle()
    assert len(active(servers)) == shape.fits
    assert not shape.is_broken_by(servers)


def test_builds_that_fail_on_their_first_host_start_elsewhere_in_their_rack(cloud, admin, figure):
    flavor = admin.flavor("small", specs={**PINNED, "nfv:max_per_rack": "1"})
    hints = {"group": admin.group(per_host=1)}
    simultaneously([functools.partial(admin.submit, flavor, hints, metadata={"fail_once": "yes"})] * 3)
    servers = admin.settle()
    first_hosts = [(cloud.root / "state" / f"failed-{server['id']}").read_text() for server in servers]
    figure(f"failed builds: {first_hosts} went on to {[host_of(server) for server in servers]}")
    assert sorted(map(rack_of, active(servers))) == ["a", "b", "c"]
    assert not set(first_hosts) & set(map(host_of, servers))


def test_a_batch_whose_builds_fail_breaks_no_limit(admin):
    flavor = admin.flavor("small", specs={**PINNED, "nfv:max_per_rack": "1"})
    admin.submit(flavor, {"group": admin.group(per_host=1)}, count=2, metadata={"fail_once": "yes"})
    # Nova would offer both the same alternates. They span racks, so they get none.
    assert [server["status"] for server in admin.settle()] == ["ERROR", "ERROR"]


def test_reservations_leave_no_rows_behind_in_placement(cloud, admin):
    count_aggregates = functools.partial(cloud.sql, "SELECT COUNT(*) FROM placement.placement_aggregates")
    flavor, before = admin.flavor("small", specs={**PINNED, "nfv:max_per_rack": "1"}), count_aggregates()
    group = admin.group()
    assert len(active([admin.boot(flavor, {"group": group}) for _ in range(3)])) == 3
    assert len(admin.reservations(group)) == 1
    assert count_aggregates() == before
