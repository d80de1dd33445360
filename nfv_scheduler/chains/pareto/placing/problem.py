"""A chain problem in numbers, as the searches see it.

A pool is the instances of one function at one site; its number is ``site * width + function``.
A use is one function of one chain. A function that cannot be shared has instances of size 1, and
each of its uses needs 1.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.first_fit import first_fit
from nfv_scheduler.chains.host_assignment import Counts, Housing
from nfv_scheduler.chains.routing import UNREACHABLE, Graph, Path, PathTable
from nfv_scheduler.model.chains.network import UNLIMITED
from nfv_scheduler.model.chains.problem import ChainProblem

Floats = npt.NDArray[np.float64]
Ints = npt.NDArray[np.int64]

# What a hop costs, in mean link delays, in each blend after the first.
_HOP_WEIGHTS = (0.2, 1.0, 4.0, 1000.0)
# In the first blend a hop only breaks ties between routes of equal delay.
_TIE_US = 1e-3
_CACHED_OPTIONS = 60_000
FASTEST, BALANCED, FEWEST_HOPS = 0, 2, len(_HOP_WEIGHTS)


class Option(NamedTuple):
    """One way to run a chain. ``links`` lists each crossing; ``delay_us`` leaves out processing."""

    pools: tuple[int, ...]
    legs: tuple[tuple[int, ...], ...]
    links: tuple[int, ...]
    delay_us: int
    hops: int
    late: bool


class Blend:
    """Shortest paths when a hop costs as much as ``hop_us`` of delay.

    The matrices have one node more, free to reach from anywhere: the end of a chain with no sink.
    """

    def __init__(self, graph: Graph, hop_us: float) -> None:
        self.hop_us = hop_us
        self.table = PathTable(graph, [delay + hop_us for delay in graph.link_delay_us])
        self.cost: Floats = np.pad(self.table.cost, (0, 1))
        self.delay_us: Ints = np.pad(self.table.delay_us, (0, 1))


class Space:
    """Chains, functions and sites are numbered in the problem's order. Unused functions are left out."""

    def __init__(self, problem: ChainProblem) -> None:
        self.problem, self.graph = problem, Graph(problem.network)
        used = {name for chain in problem.chains for name in chain.functions}
        self.functions = [each for each in problem.functions.values() if each.name in used]
        self.housing = Housing(problem, self.functions)
        self.sites = self.housing.room.sites
        self.site_node = np.array([self.graph.index[site.name] for site in self.sites], dtype=np.int64)
        self.width = len(self.functions)
        self.pool_count = len(self.sites) * self.width
        self.cpu = [each.cpu for each in self.functions]
        self.is_shared = [each.is_shared for each in self.functions]
        self._number_chains()
        self._number_uses()
        self._size_pools_and_links()
        self._blends: dict[int, Blend] = {}
        self._options: dict[tuple[int, ...], Option] = {}

    def _number_chains(self) -> None:
        chains, index = self.problem.chains, self.graph.index
        number = {each.name: function for function, each in enumerate(self.functions)}
        self.nowhere = len(index)
        self.kbps = [chain.kbps for chain in chains]
        self.steps = [tuple(number[name] for name in chain.functions) for chain in chains]
        self.source = np.array([index[chain.source] for chain in chains], dtype=np.int64)
        self.sink = np.array([self.nowhere if each.sink is None else index[each.sink] for each in chains])
        self.length = np.array([len(steps) for steps in self.steps])
        processing = [self.problem.processing_us(chain) for chain in chains]
        self.processing_us = sum(processing)
        # What each chain may spend on links.
        self.allowance_us = [
            UNREACHABLE - 1 if chain.max_delay_us is None else chain.max_delay_us - spent
            for chain, spent in zip(chains, processing)
        ]
        self.leg_limit_us = np.full((self.length.max() + 1, len(chains)), UNREACHABLE)
        for row, chain in enumerate(chains):
            for leg, limit in enumerate(chain.leg_max_delay_us):
                self.leg_limit_us[leg, row] = UNREACHABLE if limit is None else limit
        self.has_leg_limits = bool((self.leg_limit_us < UNREACHABLE).any())

    def _number_uses(self) -> None:
        """Uses are numbered largest first, so sorting a pool's uses readies them for packing."""
        self.needs = [
            tuple(kbps if self.is_shared[function] else 1 for function in steps)
            for kbps, steps in zip(self.kbps, self.steps)
        ]
        ranked = sorted(
            (-need, chain, position)
            for chain, needs in enumerate(self.needs)
            for position, need in enumerate(needs)
        )
        self.use_need = [-need for need, _, _ in ranked]
        self.use_chain = [chain for _, chain, _ in ranked]
        self.uses = [[0] * len(steps) for steps in self.steps]
        self.step_at = np.zeros((self.length.max(), len(self.steps)), dtype=np.int64)
        self.need_at = np.zeros_like(self.step_at)
        self.needs_of: list[list[int]] = [[] for _ in self.functions]
        self.runs = np.zeros((self.width, len(self.steps)), dtype=bool)
        for use, (_, chain, position) in enumerate(ranked):
            function = self.steps[chain][position]
            self.uses[chain][position] = use
            self.step_at[position, chain], self.need_at[position, chain] = function, self.use_need[use]
            self.needs_of[function].append(self.use_need[use])
            self.runs[function, chain] = True
        self.traffic = [sum(needs) for needs in self.needs_of]
        self.throughput = [each.throughput_kbps or 1 for each in self.functions]

    def _size_pools_and_links(self) -> None:
        """After the network's links comes one for each site, which stands for all its servers' spokes."""
        self.size: list[int] = []
        self.link_kbps: list[int] = self.graph.link_kbps.tolist()
        self.spokes: list[int | None] = []
        for site in self.sites:
            nics = [server.nic_kbps for server in site.servers]
            self.spokes.append(len(self.link_kbps) if min(nics, default=0) < UNLIMITED else None)
            self.link_kbps.append(min(sum(nics), UNLIMITED))
            widest = max(nics) if len(nics) > 1 else UNLIMITED
            self.size += [self._instance_size(function, widest) for function in range(self.width)]

    def _instance_size(self, function: int, nic_kbps: int) -> int:
        """An instance filled beyond half a spoke might fit no server, since traffic goes in and out.

        A chain with no sink need not go out, so a function with few licences may fill the spoke.
        """
        throughput, needs = self.throughput[function], self.needs_of[function]
        half = min(throughput, max(nic_kbps // 2, needs[0], 1))
        licences = self.housing.licences[function]
        if half < throughput and licences < len(needs):
            ends_here = (self.sink[self.runs[function]] == self.nowhere).any()
            if ends_here and len(first_fit(range(len(needs)), needs, half)) > licences:
                return min(throughput, max(nic_kbps, half))
        return half

    @functools.cached_property
    def mean_link_us(self) -> float:
        return max(1.0, sum(self.graph.link_delay_us) / max(1, len(self.graph.link_delay_us)))

    def blend(self, number: int) -> Blend:
        if number not in self._blends:
            hop_us = self.mean_link_us * _HOP_WEIGHTS[number - 1] if number else _TIE_US
            self._blends[number] = Blend(self.graph, hop_us)
        return self._blends[number]

    def through(self, matrix: npt.NDArray) -> npt.NDArray:
        """By site and chain: from the source to the site, and on to the sink."""
        from_sites = matrix[self.site_node]
        return from_sites[:, self.source] + from_sites[:, self.sink]

    @functools.cached_property
    def in_reach(self) -> npt.NDArray[np.bool_]:
        """By site and chain: whether the site can carry it, and a visit leaves it within its delay limits."""
        allowance = np.minimum(self.allowance_us, self._leg_allowance_us())
        return (self.through(self.blend(FASTEST).delay_us) <= allowance) & self.carries

    @functools.cached_property
    def carries(self) -> npt.NDArray[np.bool_]:
        """By site and chain: whether some server's spoke can take the chain in and, towards a sink, out."""
        widest = [max((server.nic_kbps for server in site.servers), default=0) for site in self.sites]
        return np.array(widest)[:, None] >= np.array(self.kbps) * (1 + (self.sink != self.nowhere))

    def _leg_allowance_us(self) -> Ints:
        legs = np.array([chain.leg_count for chain in self.problem.chains])
        exists = np.arange(len(self.leg_limit_us))[:, None] < legs
        return (self.leg_limit_us * exists).sum(axis=0)

    @functools.cached_property
    def hostable(self) -> npt.NDArray[np.bool_]:
        """By site and function: whether one instance fits the empty site."""
        rows = [self.housing.takes_more(site, (0,) * self.width) for site in range(len(self.sites))]
        return np.array(rows, dtype=bool).reshape(len(self.sites), self.width)

    def by_site(self, counts: Sequence[int]) -> Iterator[tuple[int, Counts]]:
        """Each site, with its part of a list that is by pool."""
        return enumerate(zip(*[iter(counts)] * self.width))

    def may_start(self, counts: Sequence[int], site: int, function: int) -> bool:
        """Whether the site and the licences allow one more instance. ``counts`` is by pool."""
        held = tuple(counts[site * self.width : (site + 1) * self.width])
        licensed = sum(counts[function :: self.width]) < self.housing.licences[function]
        return licensed and self.housing.takes_more(site, held)[function]

    def option(self, chain: int, blend: int, sites: Sequence[int]) -> Option:
        """The chain over a blend's shortest paths, with its functions at these sites."""
        key = (chain, blend, *sites)
        option = self._options.get(key)
        if option is None:
            if len(self._options) >= _CACHED_OPTIONS:
                self._options.clear()
            stops = [self.source.item(chain), *map(self.site_node.item, sites)]
            if self.sink.item(chain) != self.nowhere:
                stops.append(self.sink.item(chain))
            paths = list(itertools.starmap(self.blend(blend).table.path, itertools.pairwise(stops)))
            option = self._options[key] = self.option_over(chain, sites, paths)
        return option

    def option_over(self, chain: int, sites: Sequence[int], paths: Sequence[Path]) -> Option:
        links = [link for path in paths for link in path.links]
        hops, delay_us = len(links), sum([path.delay_us for path in paths])
        for position, site in enumerate(sites):
            if (spoke := self.spokes[site]) is not None:
                arrives = not position or sites[position - 1] != site
                is_last = position + 1 == len(sites)
                leaves = len(paths) > len(sites) if is_last else sites[position + 1] != site
                links += [spoke] * (arrives + leaves)
        late = delay_us > self.allowance_us[chain] or (
            self.has_leg_limits
            and any(path.delay_us > self.leg_limit_us.item(leg, chain) for leg, path in enumerate(paths))
        )
        pools = tuple([site * self.width + function for site, function in zip(sites, self.steps[chain])])
        return Option(pools, tuple([path.nodes for path in paths]), tuple(links), delay_us, hops, late)
