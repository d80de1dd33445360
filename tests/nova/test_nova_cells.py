"""Queries to Nova cells. The query itself plays the database: it answers, fails or hangs."""

import threading
import uuid
from concurrent import futures

import pytest

pytest.importorskip("nova")

from nova import context, objects

from nfv_scheduler.nova import nova_cells

objects.register_all()


def cell(disabled=False):
    return objects.CellMapping(
        uuid=str(uuid.uuid4()), disabled=disabled, database_connection="sqlite://", transport_url="none:///"
    )


class Databases:
    def __init__(self):
        self.dead, self.asked, self.released = set(), [], threading.Event()
        self.has_hung = threading.Event()

    def query(self, cell_context):
        self.asked.append(cell_context.cell_uuid)
        if cell_context.cell_uuid in self.dead:
            self.has_hung.set()
            self.released.wait()
        return cell_context.cell_uuid

    def ask(self, *cells, **options):
        return nova_cells.ask(context.get_admin_context(), cells, self.query, **options)


@pytest.fixture
def databases():
    databases = Databases()
    yield databases
    databases.released.set()


@pytest.fixture
def clock(monkeypatch):
    class Clock:
        now = 0.0

        def monotonic(self):
            return self.now

    monkeypatch.setattr(nova_cells, "time", Clock())
    return nova_cells.time


def test_a_disabled_cell_is_asked_only_if_it_has_just_answered_nova(databases):
    enabled, disabled = cell(), cell(disabled=True)
    answers = databases.ask(enabled, disabled)
    assert (answers.answered, answers.silent) == (
        {enabled.uuid: enabled.uuid},
        {disabled.uuid: "it is disabled"},
    )
    assert databases.asked == [enabled.uuid]
    assert databases.ask(disabled, alive={disabled.uuid}).answered == {disabled.uuid: disabled.uuid}


def test_an_error_is_a_reason_for_silence():
    broken = cell()
    answers = nova_cells.ask(context.get_admin_context(), [broken], lambda _: 1 / 0)
    assert "ZeroDivisionError" in answers.silent[broken.uuid]


def test_a_dead_cell_holds_few_threads_and_none_of_novas(databases, clock):
    dead, healthy = cell(), cell()
    databases.dead.add(dead.uuid)
    for _ in range(30):
        assert "did not answer" in databases.ask(dead, timeout=0.01).silent[dead.uuid]
    assert databases.asked.count(dead.uuid) <= nova_cells.MAX_QUERIES
    assert databases.ask(healthy).answered
    novas = context.scatter_gather_cells(context.get_admin_context(), [healthy], 30, databases.query)
    assert novas == {healthy.uuid: healthy.uuid}


def test_a_dead_cell_is_not_waited_for_until_it_has_answered_nova(databases, clock):
    dead = cell()
    databases.dead.add(dead.uuid)
    nova_cells.start(context.get_admin_context(), dead, databases.query)
    databases.has_hung.wait()
    for _ in range(200):
        clock.now += 60
        assert databases.ask(dead).silent == {dead.uuid: "it has left an earlier query unanswered"}
    assert len(databases.asked) == 1

    # The old connections hang on, as they do when the database's host has gone without a word.
    databases.dead.clear()
    assert databases.ask(dead, alive={dead.uuid}).answered
    assert databases.ask(dead).answered


def test_threads_are_bounded_where_only_our_queries_hang(databases, clock):
    locked = cell()
    databases.dead.add(locked.uuid)
    for _ in range(40):
        assert databases.ask(locked, alive={locked.uuid}, timeout=0.05).silent
        clock.now += 60
    assert len(databases.asked) <= 2 * nova_cells.MAX_QUERIES


def test_every_query_of_a_burst_is_answered(databases, clock):
    busy = cell()
    with futures.ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(lambda _: databases.ask(busy, timeout=60).answered, range(100)))
    assert answers == [{busy.uuid: busy.uuid}] * 100
