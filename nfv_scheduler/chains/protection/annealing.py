"""The search behind ``auto``, ``dedicated`` and ``none``: build, take standbys away, shorten routes.

Energies are in hops of an average chain. Chains may fall short of their targets on the way, at a
price; only states in which none does are kept.
"""

from __future__ import annotations

import math
import statistics

from nfv_scheduler.chains.protection.insertion import Inserter, InsertionStyle
from nfv_scheduler.chains.protection.moves import Moves, Proposal
from nfv_scheduler.chains.protection.pools.search import PoolSearch, suits_pools
from nfv_scheduler.chains.protection.state.layout import Layout, Snapshot
from nfv_scheduler.chains.protection.state.standby import UsePlacement
from nfv_scheduler.search.budget import Budget

_REPAIR_MOVES = 400
_REPAIR_PRICE, _REPAIR_HEAT = 120.0, 2.0
_POLISH_MOVES_PER_USE = 1000
_HOT, _COLD = 1.2, 0.15
# No move saves more hops than this, so a dearer one is refused before it is routed.
_MOST_SAVED = 6.0
_IDLE_ROUNDS = 6
_HEAD_START_SECONDS = 2.0


class AnnealingSearch:
    """Improves a layout in rounds, and keeps the best state that it meets."""

    def __init__(self, layout: Layout, least_backups: int) -> None:
        self._layout, self._assignment, self._rng = layout, layout.assignment, layout.rng
        self._indexed = indexed = layout.indexed
        self._inserter, self._moves = Inserter(layout), Moves(layout)
        self._hop_kbps = indexed.hop_kbps
        self.least_backups = least_backups
        self.best = layout.snapshot()

    def run(self, budget: Budget) -> Snapshot:
        """Search until the budget ends, or until several rounds have brought nothing."""
        self._build(InsertionStyle(self._pool_depth(), caution=3), budget)
        if suits_pools(self._indexed, budget):
            # The first seconds of this gain most, and where links are tight the pools may gain nothing.
            self._remove_standbys(budget.stage(min(_HEAD_START_SECONDS, 0.3 * budget.remaining)))
            PoolSearch(self._layout).run(self.least_backups, budget.share(0.85))
            self._keep_if_best(budget)
        idle = 0
        while idle < _IDLE_ROUNDS and not budget.expired and self._indexed.uses:
            before = self.best.score
            self._layout.restore(self.best)
            if idle % 2:
                self._build(
                    InsertionStyle(self._rng.randint(1, 3), noise=2 * self._rng.random()),
                    budget,
                    shuffle=True,
                )
            self._remove_standbys(budget.share(0.8))
            self._polish(budget.share(0.9 if budget.remaining > 1 else 1))
            self._admit(self._layout.unplaced(), InsertionStyle(2, fair=False, noise=1), budget)
            idle = 0 if self.best.score < before else idle + 1
        self._layout.restore(self.best)
        return self.best

    def _pool_depth(self) -> int:
        """Choose the number of standbys to a pool with which each serves most users, on average hosts.

        Taking standbys away never turns small pools into large ones, so the start must be right.
        """
        indexed = self._indexed
        fair_losses = [
            demand.allowed_loss / len(demand.uses)
            for demand in indexed.demands
            if demand.uses and demand.allowed_loss < 1
        ]
        down = statistics.fmean(indexed.downtime or [0])
        if not fair_losses or not down:
            return 1
        # The chance of missing all its standbys that a typical use can bear.
        miss = statistics.median(fair_losses) / down
        most_uses = max(map(len, indexed.uses_of.values()))

        def users_per_standby(depth: int) -> float:
            # A standby with n users is missed with about down * (1 + (n - 1) / 2). Solve that, to the power
            # of the depth, for n.
            users = 1 + 2 * (miss ** (1 / depth) / down - 1)
            return min(users, most_uses, len(indexed.downtime) - depth) / depth

        # Deeper pools are harder to fill within delay limits, so they must promise clearly more.
        return max(range(1, 5), key=lambda depth: users_per_standby(depth) * 0.75**depth)

    def _build(self, style: InsertionStyle, budget: Budget, shuffle: bool = False) -> None:
        """Start afresh, and insert the chains with the least time to spare first."""
        self._layout.restore(self._layout.empty)
        demands = self._indexed.demands
        chains = sorted(
            range(len(demands)), key=lambda chain: (demands[chain].slack_us, -demands[chain].kbps)
        )
        if shuffle:
            self._rng.shuffle(chains)
        # What already runs has the first claim on what is left.
        chains.sort(key=lambda chain: chain not in self._assignment.kept.paths)
        self._admit(chains, style, budget)

    def _admit(self, chains: list[int], style: InsertionStyle, budget: Budget) -> None:
        for chain in chains:
            if not budget.expired:
                self._inserter.admit(chain, style)
        self._keep_if_best(budget)

    def _keep_if_best(self, budget: Budget) -> None:
        if not self._assignment.shortfalls and (score := self._layout.score()) < self.best.score:
            self.best = self._layout.snapshot()
            state = f"{score.backups} backups"
            if score.unplaced:
                state += f", {score.unplaced} chains to place"
            budget.report(state)

    def _placed_uses(self) -> list[int]:
        return [use for use, placement in enumerate(self._assignment.placements) if placement]

    def _remove_standbys(self, budget: Budget) -> None:
        """Take standbys away and repair the damage, until that has failed often in a row."""
        layout, failures = self._layout, 0
        while failures < 12 + 2 * layout.backups and self._assignment.running and not budget.expired:
            if layout.backups <= self.least_backups and not layout.unplaced():
                break
            before, weight = layout.snapshot(), layout.weight
            if layout.change(self._propose_closing()):
                self._repair(weight - 1, budget)
            # The standbys saved must be worth more than the bandwidth spent, both in hops.
            saved = self._indexed.weight_hops * (weight - layout.weight)
            spent = (layout.routing.link_kbps - before.score.link_kbps) / self._hop_kbps
            if not self._assignment.shortfalls and saved > max(0, spent):
                failures = 0
                self._admit(layout.unplaced()[:3], InsertionStyle(2, fair=False, noise=1), budget)
            else:
                failures += 1
                layout.restore(before)

    def _propose_closing(self) -> Proposal:
        """Propose to close a little-used standby, or its whole pool."""
        drawn = self._rng.choices(list(self._assignment.running), k=3)
        closing = min(drawn, key=lambda standby: len(standby.claims))
        closes_pool = self._rng.random() < 0.4
        proposal = {}
        for use in closing.users:
            host, standbys = self._assignment.placement_of(use)
            kept = () if closes_pool else tuple(standby for standby in standbys if standby is not closing)
            proposal[use] = UsePlacement(host, kept)
        return proposal

    def _repair(self, most_weight: float, budget: Budget) -> None:
        """Move uses of the chains below target, for as long as their shortfall keeps falling."""
        assignment, rng = self._assignment, self._rng
        moves, least = 0, math.inf
        while assignment.shortfalls and moves < _REPAIR_MOVES and not budget.expired:
            use = self._use_of_short_chain()
            # A chain is also helped when one of its rivals goes.
            if (standbys := assignment.placement_of(use).standbys) and rng.random() < 0.4:
                use = rng.choice(list(rng.choice(standbys).users))
            self._step(use, _REPAIR_HEAT, _REPAIR_PRICE, 0.0, most_weight)
            moves += 1
            if (shortfall := sum(assignment.shortfalls.values())) < 0.8 * least:
                moves, least = 0, shortfall

    def _use_of_short_chain(self) -> int:
        uses = self._indexed.demands[self._rng.choice(list(self._assignment.shortfalls))].uses
        return self._rng.choice(uses)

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
            use = (
                self._use_of_short_chain()
                if self._assignment.shortfalls and move % 2
                else self._rng.choice(uses)
            )
            self._step(use, heat, price, self._indexed.weight_hops, math.inf)
            if self._assignment.shortfalls:
                price = min(price * 1.003, 1e6)
            else:
                price = max(price / 1.006, 5.0)
                if layout.score() < best.score:
                    best = layout.snapshot()
        layout.restore(best)
        self._keep_if_best(budget)

    def _step(self, use: int, heat: float, price: float, weight_hops: float, most_weight: float) -> None:
        """Try one move, and keep it by the Metropolis rule. ``price`` is that of a shortfall, in hops."""
        layout, assignment = self._layout, self._assignment

        def energy() -> float:
            return price * sum(assignment.shortfalls.values()) + weight_hops * layout.weight

        before, kbps = energy(), layout.routing.link_kbps
        proposal = self._moves.propose(use)
        undo = assignment.attempt(proposal) if proposal else None
        if not undo:
            return
        # A move may raise the energy by a random leeway. Routing it is dear, so hopeless ones stop here.
        most = before - heat * math.log(1 - self._rng.random())
        if energy() - _MOST_SAVED > most or layout.weight > most_weight:
            assignment.undo(undo)
        elif (step := layout.reroute(undo)) and energy() + (
            layout.routing.link_kbps - kbps
        ) / self._hop_kbps > most:
            layout.undo(step)
