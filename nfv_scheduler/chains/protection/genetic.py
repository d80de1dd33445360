"""RCG, the paper's genetic algorithm.

A gene is one use's server and standbys; routes are derived. A chain whose genes break a rule, or
push any chain below its target, is repaired by being placed afresh.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from nfv_scheduler.chains.protection.insertion import Inserter, Style
from nfv_scheduler.chains.protection.state.layout import Layout, Snapshot
from nfv_scheduler.chains.protection.state.standby import Stop
from nfv_scheduler.search.budget import Budget

# The paper gives none of these.
POPULATION, ELITE = 40, 4
MUTATIONS_PER_CHILD = 1.5
LEAST_DIVERSITY = 0.002
GENERATIONS = 300
CALM_GENERATIONS = 5

Genes = list[Stop | None]


def diversity(fitness: Sequence[float]) -> float:
    """The paper's Eq. 25: the mean difference between two individuals, over the greatest fitness."""
    differences = [abs(one - other) for one, other in itertools.combinations(fitness, 2)]
    return sum(differences) / len(differences) / max(fitness) if any(differences) else 0.0


class Genetic:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._ground, self._rng = layout, layout.ground, layout.rng
        self._inserter = Inserter(layout)

    def run(self, budget: Budget) -> Snapshot:
        population = [self._layout.empty]
        while len(population) <= POPULATION and not budget.expired:
            population.append(self._grow(list(self._layout.empty.stops), budget))
        calm = 0
        for generation in range(GENERATIONS):
            population = sorted(population, key=lambda each: each.score)[:POPULATION]
            # The penalty for a chain left out is more than any objective differs by.
            fitness = [each.score.objective + 10 * each.score.unplaced for each in population]
            calm = calm + 1 if diversity(fitness) < LEAST_DIVERSITY else 0
            if calm == CALM_GENERATIONS or budget.expired or not self._ground.uses:
                break
            budget.report(f"generation {generation + 1}: {population[0].score.backups} backups")
            population = population[:ELITE] + self._offspring(population, budget)
        best = min(population, key=lambda each: each.score)
        self._layout.restore(best)
        return best

    def _offspring(self, ranked: list[Snapshot], budget: Budget) -> list[Snapshot]:
        """Parents are drawn by rank, and crossed at one point."""
        children: list[Snapshot] = []
        while len(children) < POPULATION - ELITE and not budget.expired:
            one, other = self._rng.choices(ranked, range(len(ranked), 0, -1), k=2)
            cut = self._rng.randrange(len(one.stops))
            for head, tail in ((one, other), (other, one)):
                children.append(self._grow(self._mutated([*head.stops[:cut], *tail.stops[cut:]]), budget))
        return children

    def _mutated(self, genes: Genes) -> Genes:
        """A gene gets another server, another gene's standbys, or one standby fewer."""
        ground, rng = self._ground, self._rng
        for use, gene in enumerate(genes):
            if gene and rng.random() < MUTATIONS_PER_CHILD / len(genes):
                function = ground.uses[use].function
                server = rng.choice(rng.choice(list(ground.homes[function].values())))
                peer = genes[rng.choice(ground.uses_of[function])] or gene
                fewer = tuple(rng.sample(gene.standbys, max(0, len(gene.standbys) - 1)))
                options = [(server, gene.standbys), (server, peer.standbys)]
                genes[use] = Stop(*rng.choice([*options, (gene.server, peer.standbys), (gene.server, fewer)]))
        return genes

    def _grow(self, genes: Genes, budget: Budget) -> Snapshot:
        layout, rng, broken = self._layout, self._rng, []
        layout.restore(layout.empty)
        chains = range(len(self._ground.demands))
        for chain in rng.sample(chains, len(chains)):
            stops = {use: genes[use] for use in self._ground.demands[chain].uses}
            undo = layout.assignment.attempt(stops) if all(stops.values()) else None
            if undo and layout.assignment.short:
                layout.assignment.undo(undo)
                undo = None
            if not undo or not layout.rewire(undo, [chain]):
                broken.append(chain)
        for chain in broken:
            if not budget.expired:
                self._inserter.admit(chain, Style(rng.randint(1, 2), fair=False, noise=3), tries=4)
        return layout.snapshot()
