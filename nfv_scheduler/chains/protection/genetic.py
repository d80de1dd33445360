"""RCG, the paper's genetic algorithm.

A gene is one use's host and standbys; routes are derived. A chain whose genes break a rule, or
push any chain below its target, is repaired by being placed afresh.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from nfv_scheduler.chains.protection.insertion import Inserter, InsertionStyle
from nfv_scheduler.chains.protection.state.layout import Layout, Snapshot
from nfv_scheduler.chains.protection.state.standby import UsePlacement
from nfv_scheduler.search.budget import Budget

# The paper gives none of these.
POPULATION, ELITE = 40, 4
MUTATIONS_PER_CHILD = 1.5
LEAST_DIVERSITY = 0.002
GENERATIONS = 300
CALM_GENERATIONS = 5

Genes = list[UsePlacement | None]


def diversity(fitness: Sequence[float]) -> float:
    """Work out the paper's Eq. 25: the mean difference between two individuals, over the greatest fitness."""
    differences = [abs(one - other) for one, other in itertools.combinations(fitness, 2)]
    return sum(differences) / len(differences) / max(fitness) if any(differences) else 0.0


class GeneticSearch:
    """Breeds layouts, and leaves the best in the one that it was given."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._indexed, self._rng = layout, layout.indexed, layout.rng
        self._inserter = Inserter(layout)

    def run(self, budget: Budget) -> Snapshot:
        """Breed until the population has stayed alike for some generations, or the budget ends."""
        population = [self._layout.empty]
        while len(population) <= POPULATION and not budget.expired:
            population.append(self._grow(list(self._layout.empty.placements), budget))
        calm = 0
        for generation in range(GENERATIONS):
            population = sorted(population, key=lambda individual: individual.score)[:POPULATION]
            # The penalty for a chain left out is more than any objective differs by.
            fitness = [
                individual.score.objective + 10 * individual.score.unplaced for individual in population
            ]
            calm = calm + 1 if diversity(fitness) < LEAST_DIVERSITY else 0
            if calm == CALM_GENERATIONS or budget.expired or not self._indexed.uses:
                break
            budget.report(f"generation {generation + 1}: {population[0].score.backups} backups")
            population = population[:ELITE] + self._offspring(population, budget)
        best = min(population, key=lambda individual: individual.score)
        self._layout.restore(best)
        return best

    def _offspring(self, ranked: list[Snapshot], budget: Budget) -> list[Snapshot]:
        """Breed children from parents that are drawn by rank, and crossed at one point."""
        children: list[Snapshot] = []
        while len(children) < POPULATION - ELITE and not budget.expired:
            one, other = self._rng.choices(ranked, range(len(ranked), 0, -1), k=2)
            cut = self._rng.randrange(len(one.placements))
            for head, tail in ((one, other), (other, one)):
                children.append(
                    self._grow(self._mutated([*head.placements[:cut], *tail.placements[cut:]]), budget)
                )
        return children

    def _mutated(self, genes: Genes) -> Genes:
        """Give a few genes another host, another gene's standbys, or one standby fewer."""
        indexed, rng = self._indexed, self._rng
        for use, gene in enumerate(genes):
            if gene and rng.random() < MUTATIONS_PER_CHILD / len(genes):
                function = indexed.uses[use].function
                host = rng.choice(rng.choice(list(indexed.eligible_hosts[function].values())))
                peer = genes[rng.choice(indexed.uses_of[function])] or gene
                fewer = tuple(rng.sample(gene.standbys, max(0, len(gene.standbys) - 1)))
                options = [(host, gene.standbys), (host, peer.standbys)]
                genes[use] = UsePlacement(
                    *rng.choice([*options, (gene.host, peer.standbys), (gene.host, fewer)])
                )
        return genes

    def _grow(self, genes: Genes, budget: Budget) -> Snapshot:
        """Build the layout that the genes describe, and place afresh the chains that break a rule."""
        layout, rng, broken = self._layout, self._rng, []
        layout.restore(layout.empty)
        chains = range(len(self._indexed.demands))
        for chain in rng.sample(chains, len(chains)):
            placements = {use: genes[use] for use in self._indexed.demands[chain].uses}
            undo = layout.assignment.attempt(placements) if all(placements.values()) else None
            if undo and layout.assignment.shortfalls:
                layout.assignment.undo(undo)
                undo = None
            step = layout.reroute(undo, [chain]) if undo else None
            if step and layout.assignment.shortfalls:
                layout.undo(step)
                step = None
            if not step:
                broken.append(chain)
        for chain in broken:
            if not budget.expired:
                self._inserter.admit(chain, InsertionStyle(rng.randint(1, 2), fair=False, noise=3), tries=4)
        return layout.snapshot()
