"""Turn patterns into real moves, as far as the group limits and the compute nodes' choice of cells allow."""

from __future__ import annotations

import collections
from collections.abc import Iterable, Sequence

from nfv_scheduler.moves.sketch.pricing import Pattern
from nfv_scheduler.moves.sketch.rooms import Piece, Room, with_piece
from nfv_scheduler.moves.sketch.state import Sketch
from nfv_scheduler.search.budget import Budget

_MOST_ARRIVALS_REORDERED = 6


def follow_patterns(
    sketch: Sketch,
    plan: Sequence[Pattern],
    homeless: Iterable[int],
    spare_hosts: Sequence[int],
    budget: Budget,
) -> None:
    """Make the moves that the plan calls for. Where all wait on each other, one waits on a host of ``spare_hosts``."""
    _Sequencer(sketch, plan, homeless).run(spare_hosts, budget)


class _Sequencer:
    def __init__(self, sketch: Sketch, plan: Sequence[Pattern], homeless: Iterable[int]) -> None:
        self._sketch = sketch
        #: By host: the pieces that have yet to arrive, and the servers that have yet to leave.
        self._expected = {pattern.host: list(pattern.arriving) for pattern in plan}
        self._leaving = {pattern.host: self._servers_of(pattern) for pattern in plan}
        leavers = {server for servers in self._leaving.values() for server in servers}

        def urgency(server: int) -> float:
            # Those with the least choice go first, and those whose room others wait for.
            return 2 * sketch.awkwardness(server) + 0.7 * (server in leavers) + 0.5 * sketch.random.random()

        #: By shape: the servers that need a host, the most urgent first.
        self._waiting: dict[int, list[int]] = collections.defaultdict(list)
        for server in sorted([*homeless, *sorted(leavers)], key=urgency, reverse=True):
            self._waiting[sketch.shape[server]].append(server)
        self._kinds_of_shape = collections.defaultdict(list)
        for number, kind in enumerate(sketch.kinds.all):
            self._kinds_of_shape[kind.shape].append(number)
        #: By kind: the arrivals still expected that it could be, less its servers that wait.
        self._slack = collections.Counter[int]()
        self._slack.subtract(sketch.kind[server] for servers in self._waiting.values() for server in servers)
        for host, pieces in self._expected.items():
            for piece in pieces:
                self._slack.update(self._kinds_on(host, piece.shape))

    def run(self, spare_hosts: Sequence[int], budget: Budget) -> None:
        sketch, hosts = self._sketch, list(self._expected)
        sketch.random.shuffle(hosts)
        hosts.sort(key=lambda host: sketch.surcharge[host])
        while not budget.expired:
            hosts = [
                host for host in hosts if any(self._waiting[piece.shape] for piece in self._expected[host])
            ]
            if sum(self._receive(host, in_any_cell=False) for host in hosts):
                continue
            if not sum(self._receive(host, in_any_cell=True) for host in hosts) and not self._park(
                hosts, spare_hosts
            ):
                return

    def _servers_of(self, pattern: Pattern) -> list[int]:
        sketch, chosen = self._sketch, list[int]()
        for kind, piece in pattern.leaving:
            alike = [
                server
                for server in sketch.on_host[pattern.host]
                if sketch.kind[server] == kind and sketch.piece[server] is piece and server not in chosen
            ]
            chosen.append(min(alike, key=lambda server: sketch.awkwardness(server) + sketch.random.random()))
        return chosen

    def _kinds_on(self, host: int, shape: int) -> list[int]:
        return [kind for kind in self._kinds_of_shape[shape] if self._sketch.kinds.allowed[kind, host]]

    def _receive(self, host: int, in_any_cell: bool) -> bool:
        """Bring one expected server to a host, once the compute node would give it the planned cells."""
        sketch = self._sketch
        for piece in dict.fromkeys(self._expected[host]):
            actual = sketch.rooms.arrival(sketch.room[host], piece.shape)
            if actual is None or not self._waiting[piece.shape]:
                continue
            if actual is not piece and not (in_any_cell and self._leaves_room(host, piece, actual)):
                continue
            if self._bring(host, piece.shape):
                self._expected[host].remove(piece)
                return True
        return False

    def _bring(self, host: int, shape: int) -> bool:
        sketch, kinds = self._sketch, self._kinds_on(host, shape)
        # A kind with no arrival to spare keeps this one from the kinds that have more hosts to choose from.
        most_freedom = min(
            (sketch.freedom[kind] for kind in kinds if self._is_tight(kind)), default=sketch.size
        )
        for server in self._waiting[shape]:
            source = sketch.host[server]
            if sketch.freedom[sketch.kind[server]] <= most_freedom and sketch.move(server, host):
                self._waiting[shape].remove(server)
                self._note_departure(server, source)
                self._slack.subtract(kinds)
                self._slack[sketch.kind[server]] += 1
                return True
        return False

    def _is_tight(self, kind: int) -> bool:
        waiting = self._waiting[self._sketch.kinds.all[kind].shape]
        return self._slack[kind] <= 0 and any(self._sketch.kind[server] == kind for server in waiting)

    def _leaves_room(self, host: int, planned: Piece, actual: Piece) -> bool:
        """Say whether the host's other arrivals still fit if this one lands in other cells."""
        sketch, others = self._sketch, list(self._expected[host])
        others.remove(planned)
        # Nobody waits with the newcomer's shape, yet its room must stay.
        shapes = [
            piece.shape for piece in others if self._waiting[piece.shape] or sketch.is_newcomer(piece.shape)
        ]
        if self._leaving[host] or len(shapes) > _MOST_ARRIVALS_REORDERED:
            return False
        return self._fit_in_some_order(with_piece(sketch.room[host], actual), shapes)

    def _fit_in_some_order(self, room: Room, shapes: list[int]) -> bool:
        for shape in set(shapes):
            if piece := self._sketch.rooms.arrival(room, shape):
                others = list(shapes)
                others.remove(shape)
                if self._fit_in_some_order(with_piece(room, piece), others):
                    return True
        return not shapes

    def _park(self, hosts: Sequence[int], spare_hosts: Sequence[int]) -> bool:
        sketch = self._sketch
        in_the_way = [server for host in hosts for server in self._leaving[host]]
        for server in sorted(in_the_way, key=sketch.shape.__getitem__):
            source = sketch.host[server]
            if any(sketch.move(server, host) for host in spare_hosts):
                self._note_departure(server, source)
                return True
        return False

    def _note_departure(self, server: int, source: int) -> None:
        if server in self._leaving.get(source, ()):
            self._leaving[source].remove(server)
