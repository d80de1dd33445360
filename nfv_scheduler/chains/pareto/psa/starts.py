"""The paper's starting solutions. Its fourth, pre-optimisation, is a short run from random ones."""

from __future__ import annotations

import random

import numpy as np

from nfv_scheduler.chains.pareto.bounds import Ideal
from nfv_scheduler.chains.pareto.placing.filling import PoolFiller
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.placing.problem import ParetoProblem
from nfv_scheduler.chains.pareto.placing.routes import route_through
from nfv_scheduler.chains.pareto.placing.site_choice import fastest_routes
from nfv_scheduler.chains.pareto.psa.neighbours import Neighbours
from nfv_scheduler.chains.routing import UNREACHABLE
from nfv_scheduler.model.chains.pareto import Start
from nfv_scheduler.search.budget import in_time


def at_random(indexed: ParetoProblem, ideal: Ideal, rng: random.Random) -> Layout:
    """Put every function of every chain at a random site that can run it."""
    connected = indexed.via_site(indexed.paths(Preference.FASTEST).delay_us) < UNREACHABLE
    routes = []
    for chain, functions in in_time(enumerate(indexed.functions_of), indexed.deadline):
        choices = (
            np.flatnonzero(connected[:, chain] & indexed.can_run[:, function]) for function in functions
        )
        routes.append(
            route_through(
                indexed, chain, Preference.FASTEST, [rng.choice(sites.tolist()) for sites in choices]
            )
        )
    return Layout(indexed, routes)


def least_delay(indexed: ParetoProblem, ideal: Ideal, rng: random.Random) -> Layout:
    """Put every chain on its fastest route, whatever that takes in instances."""
    return Layout(indexed, fastest_routes(indexed, rng))


def fewest_instances(indexed: ParetoProblem, ideal: Ideal, rng: random.Random) -> Layout:
    """Start just enough instances for the traffic, where most of the unserved chains' fastest routes pass."""
    on_route = indexed.via_site(indexed.paths(Preference.FASTEST).delay_us) <= ideal.delay_us
    counts, function_count = [0] * indexed.pool_count, indexed.function_count
    for function in range(function_count):
        unserved = indexed.uses.is_used_by[function].copy()
        for _ in in_time(range(indexed.instances_for_traffic(function)), indexed.deadline):
            sites = [site for site in range(len(indexed.sites)) if indexed.may_start(counts, site, function)]
            if not sites:
                break
            rng.shuffle(sites)
            site = sites[int(on_route[sites][:, unserved].sum(axis=1).argmax())]
            counts[site * function_count + function] += 1
            passing = np.flatnonzero(unserved & on_route[site])
            needs = [
                indexed.uses.needs[chain][indexed.functions_of[chain].index(function)] for chain in passing
            ]
            # The new instance serves the passing chains in turn, until its throughput is used up.
            unserved[passing[np.cumsum(needs) <= indexed.throughput[function]]] = False

    layout = Layout(indexed)
    chains = rng.sample(range(len(indexed.functions_of)), len(indexed.functions_of))
    PoolFiller(layout, Preference.FASTEST, counts).fill(chains, persist=True)
    neighbours = Neighbours(layout, ideal, rng)
    for chain in in_time(sorted(layout.unplaced), indexed.deadline):
        neighbours.assign(chain, create=False)
        layout.repack()
    layout.commit()
    return layout


STRATEGIES = {
    Start.RANDOM: at_random,
    Start.LEAST_DELAY: least_delay,
    Start.FEWEST_INSTANCES: fewest_instances,
}
