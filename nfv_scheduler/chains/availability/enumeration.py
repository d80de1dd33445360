"""True unavailability, by enumerating every state of the hosts and links that a chain depends on.

Times down are exponential, so of two failed primaries j comes before i with chance MTTR_j / (MTTR_i + MTTR_j).
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
import numpy.typing as npt

from nfv_scheduler.chains.availability.exposure import Claimant, Contest, Exposure
from nfv_scheduler.chains.availability.reserved_paths import Picks, ReservedPaths

Chances = npt.NDArray[np.float64]
# A chain, and what must run each of its uses in one contest, by position. A use left out may have anything.
Outcome = tuple[str, tuple[tuple[int, int], ...]]

MOST_HOSTS = 18
MOST_CONTEST_SIZE = 12
# The ways to choose among a chain's backups, and the walks over its paths, that one chain may take.
MOST_PICKS = 256
MOST_WALKS = 20_000
# Steps for all the chains together, so that a large placement is judged in about a second.
CONTEST_STEPS = 250_000
HOST_STATES = 8_000_000
_POLL_EVERY = 100


class _TooSlow(Exception):
    """The time, or one chain's share of the work, has run out."""


class Enumeration:
    """Works out chains one by one, until it has done its share of work or ``is_late`` says so."""

    def __init__(self, exposure: Exposure, is_late: Callable[[], bool] = bool) -> None:
        self._exposure, self._is_late = exposure, is_late
        self._tables: dict[Contest, dict[Outcome, Chances]] = {}
        self._steps, self._states = CONTEST_STEPS, HOST_STATES
        self._unpolled = 0

    def loss(self, chain: str) -> float | None:
        """Return a chain's unavailability, or None if it is too large."""
        exposure = self._exposure
        contests = exposure.contests(chain)
        if self._is_late() or any(_size(contest) > MOST_CONTEST_SIZE for contest in contests):
            return None
        hosts = list(dict.fromkeys(host for contest in contests for host in exposure.hosts(contest)))
        if len(hosts) > MOST_HOSTS:
            return None
        new = [contest for contest in contests if contest not in self._tables]
        # Small cases cost no more than simulating them, so they are always enumerated.
        steps = sum(len(contest.claimants) << _size(contest) for contest in new if _size(contest) > 6)
        states = 1 << len(hosts) if len(hosts) > 12 else 0
        if steps > self._steps or states > self._states:
            return None
        self._steps, self._states = self._steps - steps, self._states - states
        try:
            route_losses = self._route_losses(chain)
            for contest in new:
                self._tables[contest] = self._table(contest)
            return self._chain_loss(chain, hosts, route_losses)
        except _TooSlow:
            return None

    def _poll(self, work: int = 1) -> None:
        """Look at the clock now and then. A unit of work is one state of a contest."""
        self._unpolled += work
        if self._unpolled >= _POLL_EVERY:
            self._unpolled = 0
            if self._is_late():
                raise _TooSlow

    def _route_losses(self, chain: str) -> dict[Picks, float]:
        """Find, for each way to run the functions, the chance that no route joins them, unless that is 0."""
        paths = self._exposure.paths[chain]
        if not self._exposure.parts.is_strict or not paths.loss_bound(1.0):
            return {}
        if math.prod(map(len, paths.functions)) > MOST_PICKS:
            raise _TooSlow
        links, walks = paths.link_groups(), iter(range(MOST_WALKS))
        losses = {}
        for picks in itertools.product(*(range(len(choices)) for choices in paths.functions)):
            self._poll(1 + len(links))
            losses[picks] = _link_loss(paths, picks, frozenset(), links, walks)
        return {picks: loss for picks, loss in losses.items() if loss}

    def _chain_loss(self, chain: str, hosts: Sequence[int], route_losses: dict[Picks, float]) -> float:
        """Add up the chance of each state of the hosts, times the chance that the chain is lost in it."""
        exposure = self._exposure
        # A state has one bit for each host, set if it is down.
        states = np.arange(1 << len(hosts))
        is_down = {host: (states >> bit) & 1 for bit, host in enumerate(hosts)}
        chance = self._state_chances(hosts)
        # The bits of a contest's own hosts, in its order, give the row of its table.
        rows = {
            contest: sum(is_down[host] << bit for bit, host in enumerate(exposure.hosts(contest)))
            for contest in exposure.contests(chain)
        }

        def happens(picks: Picks | None) -> Chances:
            """Return the chance, by state, that all functions are served, and by these picks if any are given."""
            self._poll(len(states) >> 12)
            product = np.ones(len(states))
            for contest, row in rows.items():
                own = (use.position for use in exposure.uses[chain] if use.claimant in contest.claimants)
                wanted = tuple((position, picks[position]) for position in own) if picks else ()
                product *= self._tables[contest][chain, wanted][row]
            return product

        lost = np.maximum(0.0, 1 - happens(None))
        for picks, route_loss in route_losses.items():
            lost += route_loss * happens(picks)
        return float(np.sum(chance * lost))

    def _state_chances(self, hosts: Sequence[int]) -> Chances:
        """Start with all hosts up. Then each part in turn stays up, or sets the bits of its hosts."""
        parts = self._exposure.parts
        bits_of: collections.Counter[int] = collections.Counter()
        for bit, host in enumerate(hosts):
            bits_of.update(dict.fromkeys(parts.threats[host], 1 << bit))
        states = np.arange(1 << len(hosts))
        chance = (states == 0).astype(float)
        for part, bits in bits_of.items():
            failed = np.bincount(states | bits, chance, len(states))
            chance = (1 - parts.chance[part]) * chance + parts.chance[part] * failed
        return chance

    def _outcomes(self, contest: Contest) -> list[Outcome]:
        """List what the chains of a contest need to know: that they are served, and by what."""
        by_chain = collections.defaultdict(list)
        for claimant in contest.claimants:
            for use in self._exposure.uses_by_claimant[claimant]:
                by_chain[use.chain].append([(use.position, pick) for pick in range(len(use.standbys) + 1)])
        outcomes: list[Outcome] = [(chain, ()) for chain in by_chain]
        for chain, options in by_chain.items():
            if self._exposure.parts.is_strict and math.prod(map(len, options)) <= MOST_PICKS:
                outcomes += ((chain, wanted) for wanted in itertools.product(*sorted(options)))
        return outcomes

    def _table(self, contest: Contest) -> dict[Outcome, Chances]:
        """Tabulate the chance of each outcome, by what is down: a bit for each claimant, then each standby."""
        exposure, outcomes, count = self._exposure, self._outcomes(contest), len(contest.claimants)
        rates = [1 / exposure.parts.repair_h[claimant.host] for claimant in contest.claimants]
        bit_of = {standby: 1 << number for number, standby in enumerate(contest.standbys)}

        @functools.cache
        def serve(claimant: Claimant, gone: int | None) -> tuple[int, Chances]:
            """Return the standbys that a claimant takes, and the outcomes that fit. With None, it is up."""
            away = {standby for standby, bit in bit_of.items() if gone and gone & bit}
            served, taken = exposure.serve(claimant, away)
            picks = collections.defaultdict[str, dict[int, int | None]](dict)
            for use, pick in served.items():
                picks[use.chain][use.position] = 0 if gone is None else pick
            fits = [
                None not in picks[chain].values()
                and all(picks[chain].get(position, pick) == pick for position, pick in wanted)
                for chain, wanted in outcomes
            ]
            return sum(bit_of[standby] for standby in taken), np.array(fits, dtype=float)

        # For each state: by the standbys that end up down or taken, the chance of that with each outcome.
        endings: list[dict[int, Chances]] = []
        for state in range(1 << _size(contest)):
            self._poll()
            failed = [number for number in range(count) if state >> number & 1]
            total_rate = sum(rates[number] for number in failed)
            after = {} if failed else {state >> count: np.ones(len(outcomes))}
            # Take each as the last to fail. The others were served as in the state without it.
            for last in failed:
                for gone, chances in endings[state ^ 1 << last].items():
                    taken, fits = serve(contest.claimants[last], gone)
                    share = chances * fits * (rates[last] / total_rate)
                    after[gone | taken] = after.get(gone | taken, 0.0) + share
            endings.append(after)
        table = np.array([sum(after.values()) for after in endings])
        for number, claimant in enumerate(contest.claimants):
            is_up = np.arange(len(table)) >> number & 1 == 0
            table[is_up] *= serve(claimant, None)[1]
        return dict(zip(outcomes, table.T, strict=True))


def _size(contest: Contest) -> int:
    return len(contest.claimants) + len(contest.standbys)


def _link_loss(
    paths: ReservedPaths,
    picks: Picks,
    cut: frozenset[int],
    open_links: dict[int, float],
    walks: Iterator[int],
) -> float:
    """Return the chance of no route, given the links that are cut. ``open_links`` may yet be up or down."""
    if next(walks, None) is None:
        raise _TooSlow
    route = paths.walk(picks, cut)
    if route is None:
        return 1.0
    # The route holds unless one of its links is down. Take each in turn as the first that is.
    loss, all_up, open_links = 0.0, 1.0, dict(open_links)
    for link in (link for path in route for link in path.links):
        if down := open_links.pop(link, 0.0):
            loss += all_up * down * _link_loss(paths, picks, cut | {link}, open_links, walks)
            all_up *= 1 - down
    return loss
