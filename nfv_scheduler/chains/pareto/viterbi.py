"""``viterbi``: the paper's baseline. Each chain in turn takes its cheapest route, and never moves."""

from __future__ import annotations

from nfv_scheduler.chains.pareto.placing.filling import Filling
from nfv_scheduler.chains.pareto.placing.layout import Layout
from nfv_scheduler.chains.pareto.placing.problem import BALANCED
from nfv_scheduler.chains.pareto.search import Search


def search_front(search: Search) -> None:
    """A new instance is priced so that each of the four objectives, over its bound, weighs the same."""
    space, bounds = search.space, search.bounds
    routes = max(1.0, float((search.ideal.delay_us + space.blend(BALANCED).hop_us * search.ideal.hops).sum()))
    prices = [routes / 2 * (1 / bounds.instances + cpu / max(1, bounds.cpu)) for cpu in space.cpu]
    layout = Layout(space)
    Filling(layout, BALANCED, layout.counts, prices).fill(range(len(space.steps)), persist=True)
    search.archive.offer(layout, search.ideal)
    search.closest = tuple(layout.options)
