"""Maintenance and making room hold on clouds with every feature, where the quick model is least exact."""

import pytest

from nfv_scheduler import audit, headroom, maintain, rebalance
from nfv_scheduler.moves.fit import search as fit_search
from nfv_scheduler.moves.maintenance import search as wave_search
from tests.agreement.cases import case_of, for_each_seed
from tests.agreement.test_questions import hard_findings


@pytest.fixture(autouse=True)
def little_patience(monkeypatch):
    monkeypatch.setattr(wave_search, "_PATIENCE", 4)
    monkeypatch.setattr(wave_search, "_PATIENCE_AT_THE_BOUND", 1)
    monkeypatch.setattr(fit_search, "_PATIENCE", 5)
    monkeypatch.setattr(fit_search, "_TRIES_BEFORE_THE_ENGINE", 3)


@for_each_seed
def test_maintenance_accounts_for_every_host(seed):
    case = case_of(seed)
    result = maintain(case.inventory, **case.settings)
    hosts = {server.name: server.host for server in case.inventory.servers}
    for wave in result.waves:
        hosts.update((move.server.name, move.destination) for move in wave.moves)
        assert not set(hosts.values()) & set(wave.hosts)
    listed = [*result.blocked, *(host for wave in result.waves for host in wave.hosts)]
    assert sorted(listed) == sorted(host.name for host in case.inventory.hosts)
    assert result.lower_bound <= len(result.waves)


@for_each_seed
def test_the_room_that_is_made_shows_in_headroom(seed):
    case = case_of(seed)
    before = hard_findings(audit(case.inventory, cell_strategy=case.cell_strategy).findings)
    for request in case.requests[:2]:
        asked = case.ask(request)
        count = headroom(case.inventory, request.flavor.name, **asked).flavors[0].fits + 1
        result = rebalance(case.inventory, goal="fit", flavor=request.flavor.name, count=count, **asked)
        if result.moves:
            assert result.bound <= len(result.moves)
            assert headroom(result.final, request.flavor.name, **asked).flavors[0].fits >= count
            assert hard_findings(audit(result.final, cell_strategy=case.cell_strategy).findings) <= before
