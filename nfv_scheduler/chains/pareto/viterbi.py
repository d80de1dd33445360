"""``viterbi``: the paper's baseline. Each chain in turn takes its cheapest route, and never moves."""

from __future__ import annotations

from nfv_scheduler.chains.pareto.placing.filling import PoolFiller
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.preferences import Preference
from nfv_scheduler.chains.pareto.search import Search


def search_front(search: Search) -> None:
    """Place the chains once. An instance is priced so that each objective, over its bound, weighs the same."""
    indexed, bounds = search.indexed, search.bounds
    hop_us = indexed.paths(Preference.BALANCED).hop_us
    route_cost = max(1.0, float((search.ideal.delay_us + hop_us * search.ideal.hops).sum()))
    # The ideal routes' cost stands for two objectives, so half of it is the worth of one. An instance
    # costs that, times its share of the fewest instances plus its share of the fewest cores.
    prices = [route_cost / 2 * (1 / bounds.instances + cpu / max(1, bounds.cpu)) for cpu in indexed.cpu]
    layout = Layout(indexed)
    PoolFiller(layout, Preference.BALANCED, layout.counts, prices).fill(
        range(len(indexed.functions_of)), persist=True
    )
    search.archive.offer(layout, search.ideal)
    search.closest = tuple(layout.routes)
