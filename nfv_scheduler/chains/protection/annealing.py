"""The search behind ``auto``, ``dedicated`` and ``none``: build, take standbys away, shorten routes.

Energies are in hops of an average chain. Chains may fall short of their targets on the way, at a
price; only states in which none does are kept.
"""

from __future__ import annotations

import math
import statistics

from nfv_scheduler.chains.protection.insertion import Inserter, Style
from nfv_scheduler.chains.protection.moves import Moves, Proposal
from nfv_scheduler.chains.protection.state.layout import Layout, Snapshot
from nfv_scheduler.chains.protection.state.standby import Stop
from nfv_scheduler.search.budget import Budget

_REPAIR_MOVES = 400
_REPAIR_PRICE, _REPAIR_HEAT = 120.0, 2.0
_POLISH_MOVES_PER_USE = 1000
_HOT, _COLD = 1.2, 0.15
# No move saves more hops than this, so a dearer one is refused before it is routed.
_MOST_SAVED = 6.0
_IDLE_ROUNDS = 6


class Annealing:
    def __init__(self, layout: Layout, least_backups: int) -> None:
        self._layout, self._assignment, self._rng = layout, layout.assignment, layout.rng
        self._ground = ground = layout.ground
        self._inserter, self._moves = Inserter(layout), Moves(layout)
        self._hop_kbps = max(1.0, statistics.fmean([each.kbps for each in ground.demands] or [1]))
        per_hop = ground.per_kbps * self._hop_kbps
        self._backup_hops = max(0.01, ground.per_backup / max(per_hop, ground.per_backup / 1e4))
        self.least_backups = least_backups
        self.best = layout.snapshot()

    def run(self, budget: Budget) -> Snapshot:
        """Until the budget ends, or until several rounds have brought nothing."""
        self._build(Style(self._pool_depth(), caution=3), budget)
        idle = 0
        while idle < _IDLE_ROUNDS and not budget.expired and self._ground.uses:
            before = self.best.score
            self._layout.restore(self.best)
            if idle % 2:
                self._build(
                    Style(self._rng.randint(1, 3), noise=2 * self._rng.random()), budget, shuffle=True
                )
            self._squeeze(budget.share(0.8))
            self._polish(budget.share(0.9 if budget.remaining > 1 else 1))
            self._admit(self._layout.unplaced(), Style(2, fair=False, noise=1), budget)
            idle = 0 if self.best.score < before else idle + 1
        self._layout.restore(self.best)
        return self.best

    def _pool_depth(self) -> int:
        """The number of standbys to a pool with which each serves most users, on average servers.

        Taking standbys away never turns small pools into large ones, so the start must be right.
        """
        ground = self._ground
        parts = [
            each.allowance / len(each.uses) for each in ground.demands if each.uses and each.allowance < 1
        ]
        down = statistics.fmean(ground.down or [0])
        if not parts or not down:
            return 1
        miss = statistics.median(parts) / down
        most_uses = max(map(len, ground.uses_of.values()))

        def users_each(depth: int) -> float:
            users = 1 + 2 * (miss ** (1 / depth) / down - 1)
            return min(users, most_uses, len(ground.down) - depth) / depth

        # Deeper pools are harder to fill within delay limits, so they must promise clearly more.
        return max(range(1, 5), key=lambda depth: users_each(depth) * 0.75**depth)

    def _build(self, style: Style, budget: Budget, shuffle: bool = False) -> None:
        self._layout.restore(self._layout.empty)
        demands = self._ground.demands
        chains = sorted(range(len(demands)), key=lambda n: (demands[n].slack_us, -demands[n].kbps))
        if shuffle:
            self._rng.shuffle(chains)
        self._admit(chains, style, budget)

    def _admit(self, chains: list[int], style: Style, budget: Budget) -> None:
        for chain in chains:
            if not budget.expired:
                self._inserter.admit(chain, style)
        self._keep(budget)

    def _keep(self, budget: Budget) -> None:
        if not self._assignment.short and (score := self._layout.score()) < self.best.score:
            self.best = self._layout.snapshot()
            budget.report(
                f"{score.backups} backups" + f", {score.unplaced} chains to place" * bool(score.unplaced)
            )

    def _placed_uses(self) -> list[int]:
        return [use for use, stop in enumerate(self._assignment.stops) if stop]

    def _squeeze(self, budget: Budget) -> None:
        """Take standbys away and repair the damage, until that has failed often in a row."""
        layout, failures = self._layout, 0
        while failures < 12 + 2 * layout.backups and layout.backups and not budget.expired:
            if layout.backups <= self.least_backups and not layout.unplaced():
                break
            before = layout.snapshot()
            if layout.change(self._dissolve()):
                self._repair(before.score.backups - 1)
            saved = self._backup_hops * (before.score.backups - layout.backups)
            spent = (layout.wiring.link_kbps - before.score.link_kbps) / self._hop_kbps
            if not self._assignment.short and saved > max(0, spent):
                failures = 0
                self._admit(layout.unplaced()[:3], Style(2, fair=False, noise=1), budget)
            else:
                failures += 1
                layout.restore(before)

    def _dissolve(self) -> Proposal:
        """Close a little-used standby, or its whole pool."""
        drawn = self._rng.choices(list(self._assignment.running), k=3)
        standby = min(drawn, key=lambda each: len(each.users))
        stops = {use: self._assignment.stop(use) for use in standby.users}
        whole = self._rng.random() < 0.4
        return {
            use: Stop(server, () if whole else tuple(each for each in standbys if each is not standby))
            for use, (server, standbys) in stops.items()
        }

    def _repair(self, most_backups: int) -> None:
        assignment, rng = self._assignment, self._rng
        moves, least = 0, math.inf
        while assignment.short and moves < _REPAIR_MOVES:
            use = rng.choice(self._ground.demands[rng.choice(list(assignment.short))].uses)
            # A chain is also helped when one of its rivals goes.
            if (standbys := assignment.stop(use).standbys) and rng.random() < 0.4:
                use = rng.choice(list(rng.choice(standbys).users))
            self._step(use, _REPAIR_HEAT, _REPAIR_PRICE, 0.0, most_backups)
            moves += 1
            if (shortfall := sum(assignment.short.values())) < 0.8 * least:
                moves, least = 0, shortfall

    def _polish(self, budget: Budget) -> None:
        """Anneal the objective. The price of a shortfall rises while there is one, and falls otherwise."""
        layout, uses = self._layout, self._placed_uses()
        best, price, total = layout.snapshot(), 30.0, _POLISH_MOVES_PER_USE * len(uses)
        for move in range(total):
            done = max(move / total, budget.elapsed / max(budget.seconds, 1e-9))
            if budget.expired:
                break
            # With few moves to a use, heat would undo more than there is time to mend.
            hot = max(_COLD, _HOT * min(1.0, (move + 1) / max(done, 1e-9) / total) ** 0.5)
            heat = hot * (_COLD / hot) ** done
            short = self._assignment.short
            pool = self._ground.demands[self._rng.choice(list(short))].uses if short and move % 2 else uses
            self._step(self._rng.choice(pool), heat, price, self._backup_hops, math.inf)
            if self._assignment.short:
                price = min(price * 1.003, 1e6)
            else:
                price = max(price / 1.006, 5.0)
                if layout.score() < best.score:
                    best = layout.snapshot()
        layout.restore(best)
        self._keep(budget)

    def _step(self, use: int, heat: float, price: float, backup_hops: float, most_backups: float) -> None:
        layout, assignment = self._layout, self._assignment
        shortfall, backups, kbps = sum(assignment.short.values()), layout.backups, layout.wiring.link_kbps
        proposal = self._moves.propose(use)
        undo = assignment.attempt(proposal) if proposal else None
        if not undo:
            return
        allowed = -heat * math.log(1 - self._rng.random())
        allowed -= price * (sum(assignment.short.values()) - shortfall) + backup_hops * (
            layout.backups - backups
        )
        if allowed < -_MOST_SAVED or layout.backups > most_backups:
            assignment.undo(undo)
        elif (step := layout.rewire(undo)) and (layout.wiring.link_kbps - kbps) / self._hop_kbps > allowed:
            layout.undo(step)
