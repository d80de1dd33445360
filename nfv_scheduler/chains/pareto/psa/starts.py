"""The paper's starting solutions. Its fourth, pre-optimisation, is a short run from random ones."""

from __future__ import annotations

import random

import numpy as np

from nfv_scheduler.chains.pareto.bounds import Ideal
from nfv_scheduler.chains.pareto.placing.filling import Filling
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import FASTEST, Space
from nfv_scheduler.chains.pareto.placing.site_choice import least_costs
from nfv_scheduler.chains.pareto.psa.neighbours import Neighbours
from nfv_scheduler.chains.routing import UNREACHABLE


def at_random(space: Space, ideal: Ideal, rng: random.Random) -> Layout:
    connected = space.through(space.blend(FASTEST).delay_us) < UNREACHABLE
    options = []
    for chain, steps in enumerate(space.steps):
        choices = (np.flatnonzero(connected[:, chain] & space.hostable[:, function]) for function in steps)
        options.append(space.option(chain, FASTEST, [rng.choice(each.tolist()) for each in choices]))
    return Layout(space, options)


def least_delay(space: Space, ideal: Ideal, rng: random.Random) -> Layout:
    """Every chain on its fastest route, whatever that takes in instances."""
    found = least_costs(space, FASTEST, rng)
    return Layout(space, [space.option(chain, FASTEST, sites) for chain, (_, sites) in enumerate(found)])


def fewest_instances(space: Space, ideal: Ideal, rng: random.Random) -> Layout:
    """Just enough instances for the traffic, where most of the unserved chains' fastest routes pass."""
    on_route = space.through(space.blend(FASTEST).delay_us) <= ideal.delay_us
    counts, width = [0] * space.pool_count, space.width
    for function in range(width):
        unserved = space.runs[function].copy()
        for _ in range(max(1, -(-space.traffic[function] // space.throughput[function]))):
            sites = [site for site in range(len(space.sites)) if space.may_start(counts, site, function)]
            if not sites:
                break
            rng.shuffle(sites)
            site = sites[int(on_route[sites][:, unserved].sum(axis=1).argmax())]
            counts[site * width + function] += 1
            passing = np.flatnonzero(unserved & on_route[site])
            needs = [space.needs[chain][space.steps[chain].index(function)] for chain in passing]
            unserved[passing[np.cumsum(needs) <= space.throughput[function]]] = False

    layout = Layout(space)
    chains = rng.sample(range(len(space.steps)), len(space.steps))
    Filling(layout, FASTEST, counts).fill(chains, persist=True)
    neighbours = Neighbours(layout, ideal, rng)
    for chain in sorted(layout.unplaced):
        neighbours.assign(chain, create=False)
        layout.settle()
    layout.commit()
    return layout


STRATEGIES = {"random": at_random, "least-delay": least_delay, "fewest-instances": fewest_instances}
