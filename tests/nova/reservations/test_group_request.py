"""One request's dealings with the ledger, while another is ahead of it or has hung."""

import threading
import types
import uuid

import pytest

pytest.importorskip("nova")

from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.nova.reservations import (
    CountError,
    group_request,
    ledger,
    placement,
    records,
    silent_cells,
)
from nfv_scheduler.nova.reservations.gatekeeper import Gatekeeper
from nfv_scheduler.nova.reservations.whereabouts import UNSCHEDULED
from tests.nova.reservations.test_interleavings import FakeLedger

SERVERS = [str(uuid.UUID(int=number << 120)) for number in (1, 2)]


@pytest.fixture
def pair(monkeypatch):
    """The requests for two new members of a group, in a cloud of one rack."""
    shared = FakeLedger(lambda: None, compares=True)
    shared.is_new = False
    monkeypatch.setattr(ledger, "Ledger", lambda _group: shared)
    monkeypatch.setattr(records.GroupRecords, "members", lambda _: dict.fromkeys(SERVERS, UNSCHEDULED))
    monkeypatch.setattr(records.GroupRecords, "domains", lambda *_: {"a1": {"a"}, "a2": {"a"}})
    states = [types.SimpleNamespace(host=host, cell_uuid="cell") for host in ("a1", "a2")]
    group = types.SimpleNamespace(uuid="group", hosts=[])
    specs = [types.SimpleNamespace(instance_uuid=server, instance_group=group) for server in SERVERS]
    return [group_request.GroupRequest(spec, states, reserves=True) for spec in specs]


def test_the_loser_of_a_race_does_not_take_the_last_place_from_the_winner(pair):
    for request in pair:
        request.count(["rack"])
        request.guard = Gatekeeper(request, Limits(None, (("rack", 1),)), is_last_resort=False)
    winner, loser = pair
    assert [request.spread(["rack"], lambda _: "a1") for request in pair] == [True, False]
    assert not loser.guard.admits("a1")
    # Nova's claim of a1 has failed.
    assert winner.guard.admits("a2")


def test_a_request_that_hangs_does_not_hold_up_its_group_for_ever(pair, monkeypatch):
    monkeypatch.setattr(group_request, "_LOCK_PATIENCE_SECONDS", 0.01)
    hung, other = pair
    answers = []
    thread = threading.Thread(target=lambda: answers.append(other.spread(["rack"], lambda _: "a1")))
    with hung.lock():
        thread.start()
        thread.join(timeout=10)
        assert answers == [True]


def test_a_silent_cell_is_searched_in_few_calls_and_not_past_a_deadline(monkeypatch):
    def call(_method, url):
        urls.append(url)
        body = {"name": "a1", "allocations": {"provider": {"resources": {"MEMORY_MB": 1}}}}
        return types.SimpleNamespace(json=lambda: body)

    urls = []
    monkeypatch.setattr(placement, "call", call)
    cell = silent_cells.SilentCell(None, types.SimpleNamespace(id=1))
    cell._hosts = frozenset(["a1", "a2"])
    assert [cell.locate(server).hosts for server in SERVERS] == [{"a1"}, {"a1"}]
    assert len(urls) == 3
    with pytest.raises(CountError):
        cell.locate("another", deadline=0)
    assert len(urls) == 3
