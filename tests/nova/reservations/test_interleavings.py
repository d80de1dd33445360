"""Reservers against a fake ledger, with every read and write interleaved in a seeded order.

Each server goes through the states that Nova gives it, one write at a time. The truth is kept apart from those:
a server occupies a host from the moment that it is admitted there until it has left for good.
"""

import collections
import random
import uuid

import pytest

greenlet = pytest.importorskip("greenlet")
pytest.importorskip("nova")

from nfv_scheduler.model.groups.group import Limits  # noqa: E402
from nfv_scheduler.nova.compat import ServerRow  # noqa: E402
from nfv_scheduler.nova.reservations import ledger, reserver  # noqa: E402
from nfv_scheduler.nova.reservations.whereabouts import MIGRATION_STATUSES, whereabouts_of  # noqa: E402

RACK_OF = {f"{rack}{number}": rack for rack in "abc" for number in (1, 2)}
SEEDS = range(150)


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(reserver, "_MAX_PAUSE_SECONDS", 0)


class FakeLedger:
    def __init__(self, pause, compares):
        self.page, self._pause, self._compares = ledger.Page(), pause, compares

    def read(self):
        self._pause()
        return self.page

    def replace(self, page, reservations):
        self._pause()
        if self._compares and page.generation != self.page.generation:
            return False
        self.page = ledger.Page(frozenset(reservations), (self.page.generation or 0) + 1)
        return True


class World:
    """One group's servers. It also stands in for Nova's records."""

    def __init__(self, seed, compares=True, loses_answers=False):
        self.random = random.Random(seed)
        self.limits = Limits(self.random.choice([1, 2]), (("rack", self.random.choice([1, 2])),))
        self.ledger = FakeLedger(self.pause, compares)
        self.rows, self.occupied = {}, collections.defaultdict(set)
        self.was_broken = False
        self._main = greenlet.getcurrent()
        if loses_answers:
            replace = self.ledger.replace
            self.ledger.replace = lambda *arguments: replace(*arguments) and self.random.random() < 0.7

    def members(self):
        self.pause()
        return {server: whereabouts_of(self._as_queried(row)) for server, row in self.rows.items()}

    def _as_queried(self, row):
        return row if row.migration_status in MIGRATION_STATUSES else ServerRow(*row[:5])

    def domains(self, key):
        return {host: frozenset([rack]) for host, rack in RACK_OF.items()}

    def pause(self):
        if greenlet.getcurrent() is not self._main:
            self._main.switch()

    def run(self, *lives):
        running = [greenlet.greenlet(life) for life in lives]
        while running:
            life = self.random.choice(running)
            # Bursts let one server go through many states while another waits between two reads.
            for _ in range(self.random.choice([1, 1, 2, 8])):
                if not life.dead:
                    life.switch()
                self.was_broken |= self.breaks_limits(self.occupied.values())
            running = [life for life in running if not life.dead]

    def breaks_limits(self, hosts_of_members):
        on_host = collections.Counter(host for hosts in hosts_of_members for host in hosts)
        in_rack = collections.Counter(
            rack for hosts in hosts_of_members for rack in set(map(RACK_OF.get, hosts))
        )
        ((_, per_rack),) = self.limits.per_domain
        return max(on_host.values(), default=0) > self.limits.per_host or any(
            members > per_rack for members in in_rack.values()
        )

    def free_hosts(self):
        return {host for host in RACK_OF if not self.breaks_limits([*self.occupied.values(), {host}])}

    def new_id(self):
        return str(uuid.UUID(int=self.random.getrandbits(128)))

    def write(self, server, occupies=None, **fields):
        self.pause()
        self.rows[server] = self.rows[server]._replace(**fields)
        if occupies is not None:
            self.occupied[server] = set(occupies)

    def schedule(self, server):
        hosts = [host for host in RACK_OF if host != self.rows[server].host]
        self.random.shuffle(hosts)
        request = reserver.Reserver(self, self.ledger, hosts, "nova")
        request.turn_to(server)
        for host in hosts:
            if request.reserve(
                host, ["rack"], lambda census, host=host: census.admits(self.limits.rules, host)
            ):
                self.occupied[server].add(host)
                return host
        return None

    def boot(self, may_fail=False):
        server = self.new_id()
        self.rows[server] = ServerRow(server, None, "building", "scheduling")
        host = self.schedule(server)
        if host is None or (may_fail and self.random.random() < 0.2):
            self.write(server, occupies=[], vm_state="error", task_state=None)
            return None
        self.write(server, host=host, task_state="spawning")
        self.write(server, vm_state="active", task_state=None, launched_at=self.new_id())
        return server

    def begin_move(self, server, kind, task_state, status):
        source = self.rows[server].host
        self.write(server, task_state=task_state)
        migration = {"migration_uuid": self.new_id(), "migration_type": kind, "migration_status": status}
        self.write(server, source_host=source, target_host=None, **migration)
        target = self.schedule(server)
        if target is None or self.random.random() < 0.2:
            self.write(server, occupies=[source], migration_status="error")
            self.write(server, task_state=None)
            return source, None
        self.write(server, target_host=target, migration_status="pre-migrating")
        return source, target

    def evacuate(self, server):
        _, target = self.begin_move(server, "evacuation", "rebuilding", "accepted")
        if target:
            self.write(server, task_state=None)
            self.write(server, occupies=[target], host=target)
            self.write(server, migration_status="done")

    def migrate_live(self, server):
        _, target = self.begin_move(server, "live-migration", "migrating", "accepted")
        if target:
            self.write(server, occupies=[target], host=target, task_state=None)
            self.write(server, migration_status="completed")

    def migrate_cold(self, server):
        source, target = self.begin_move(server, "migration", "resize_prep", "pre-migrating")
        if not target:
            return
        self.write(server, host=target, task_state="resize_finish")
        self.write(server, vm_state="resized", task_state=None, migration_status="finished")
        if self.random.random() < 0.5:
            self.write(server, occupies=[target], migration_status="confirmed")
        else:
            self.write(server, task_state="resize_reverting")
            self.write(server, migration_status="reverted")
            self.write(server, occupies=[source], host=source)
        self.write(server, vm_state="active", task_state=None)

    def shelve_and_unshelve(self, server):
        self.write(server, occupies=[], vm_state="shelved_offloaded", host=None)
        self.write(server, task_state="unshelving")
        if host := self.schedule(server):
            self.write(server, host=host, task_state="spawning")
            self.write(server, vm_state="active", launched_at=self.new_id())
        self.write(server, task_state=None)

    def live_a_life(self):
        server = self.boot(may_fail=True)
        moves = [self.evacuate, self.migrate_live, self.migrate_cold, self.shelve_and_unshelve]
        for move in self.random.choices(moves, k=3):
            if server and self.rows[server].host:
                move(server)
        if server and self.rows[server].host:
            self.write(server, task_state="image_uploading")


@pytest.mark.parametrize("loses_answers", [False, True])
def test_no_interleaving_breaks_a_limit_or_leaves_a_place_held(loses_answers):
    for seed in SEEDS:
        world = World(seed, loses_answers=loses_answers)
        world.run(*[world.live_a_life] * world.random.randint(2, 5))
        assert not world.was_broken, seed

        newcomer = reserver.Reserver(world, world.ledger, RACK_OF, "nova")
        newcomer.turn_to(world.new_id())
        census = newcomer.count(["rack"])
        assert {host for host in RACK_OF if census.admits(world.limits.rules, host)} == world.free_hosts(), (
            seed
        )


def test_simultaneous_boots_fill_every_place():
    for seed in SEEDS:
        world = World(seed)
        world.run(*[world.boot] * 7)
        assert not world.was_broken, seed
        assert not world.free_hosts(), seed


def test_these_interleavings_break_limits_if_a_write_is_not_compared():
    worlds = [World(seed, compares=False) for seed in SEEDS[:20]]
    for world in worlds:
        world.run(*[world.live_a_life] * 4)
    assert any(world.was_broken for world in worlds)


def test_a_write_drops_the_reservations_that_have_ended():
    world = World(0)
    world.limits = Limits(2, (("rack", 4),))
    for _ in range(6):
        world.boot()
    assert len(world.ledger.page.reservations) == 1


def test_members_that_share_a_tag_keep_each_others_places():
    world = World(0)
    twins = [f"12345678-0000-4000-8000-00000000000{number}" for number in range(4)]
    world.limits = Limits(1, (("rack", 3),))
    world.rows = {server: ServerRow(server, None, "building") for server in twins}
    hosts = [host for host in map(world.schedule, twins) if host]
    assert len(set(hosts)) == len(hosts) > 1
