"""Which policy of a comparison is best, in a sentence or two."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence

from nfv_scheduler.model.results.replay import Replay
from nfv_scheduler.model.units import counted


@dataclasses.dataclass(frozen=True)
class _Measure:
    """A figure by which to compare policies, of which less is better, and the words for it."""

    cost: Callable[[Replay], float]
    #: What follows the name of the best policy, and that of the one that it is set against.
    of_best: Callable[[Replay], str]
    of_other: Callable[[Replay], str]
    #: What follows "Every policy" if all are equal.
    of_all: Callable[[Replay], str]


def _fleet_size(replay: Replay) -> float:
    return (replay.smallest_fleet and replay.smallest_fleet.hosts) or math.inf


def _needs(replay: Replay) -> str:
    size = _fleet_size(replay)
    return "rejects a server on any fleet" if math.isinf(size) else f"needs {counted(int(size), 'host')}"


def _grown(replay: Replay) -> str:
    servers, share = (replay.growth.servers, replay.growth.share) if replay.growth else (0, 0.0)
    return f"{counted(servers, 'more server')} ({share:.0%} more CPUs)"


def _unbroken(replay: Replay) -> str:
    return f"{replay.unbroken_run:,} of {len(replay.decisions):,}"


def _accepts_most(replay: Replay) -> str:
    if replay.rejected:
        return f"accepts the most servers before its first rejection: {_unbroken(replay)}"
    return _on_average(replay)


def _on_average(replay: Replay) -> str:
    return f"accepts all {counted(replay.accepted, 'server')}, on {replay.mean_hosts:,.1f} hosts on average"


_FLEET = _Measure(
    cost=_fleet_size,
    of_best=lambda replay: (
        f"{_needs(replay)} to reject nobody" if _fleet_size(replay) < math.inf else _needs(replay)
    ),
    of_other=_needs,
    of_all=_needs,
)
_GROWTH = _Measure(
    cost=lambda replay: -replay.growth.servers if replay.growth else 0,
    of_best=lambda replay: f"has the most room to grow: {_grown(replay)}",
    of_other=lambda replay: f"takes {_grown(replay)}",
    of_all=lambda replay: f"has room for {_grown(replay)}",
)
_UNBROKEN_RUN = _Measure(
    cost=lambda replay: -replay.unbroken_run,
    of_best=_accepts_most,
    of_other=lambda replay: (
        f"first rejects after {replay.unbroken_run:,}" if replay.rejected else "accepts all"
    ),
    of_all=lambda replay: f"first rejects after {_unbroken(replay)} servers",
)
_MEAN_HOSTS = _Measure(
    cost=lambda replay: round(replay.mean_hosts, 1),
    of_best=lambda replay: (
        f"accepts all {counted(replay.accepted, 'server')} on the fewest hosts: {replay.mean_hosts:,.1f} on average"
    ),
    of_other=lambda replay: f"keeps {replay.mean_hosts:,.1f} in use",
    of_all=_on_average,
)


def best_replay(replays: Sequence[Replay]) -> Replay:
    """Choose the best by the first measure that applies. One that breaks limits wins only if all do."""
    cost = _measure(replays).cost
    return min(
        replays,
        key=lambda replay: (
            replay.limit_breaks > 0,
            cost(replay),
            replay.mean_hosts,
            replay.groups_in_one_rack,
        ),
    )


def verdict(replays: Sequence[Replay]) -> str:
    """Word how the best policy compares with the first one that differs from it."""
    measure, best = _measure(replays), best_replay(replays)
    other = next((replay for replay in replays if measure.cost(replay) != measure.cost(best)), None)
    if other is None:
        sentence = f"{'Every policy' if len(replays) > 1 else best.policy} {measure.of_all(best)}."
    elif measure.cost(other) < measure.cost(best):
        sentence = (
            f"{best.policy} {measure.of_best(best)}; {other.policy} does better only by breaking limits."
        )
    else:
        sentence = f"{best.policy} {measure.of_best(best)}, where {other.policy} {measure.of_other(other)}."
    equals = [
        replay.policy
        for replay in replays
        if replay is not best and measure.cost(replay) == measure.cost(best)
    ]
    if equals and other is not None:
        sentence += f" It ties with {', '.join(equals)}."
    return sentence + _on_racks(replays, best)


def _measure(replays: Sequence[Replay]) -> _Measure:
    """Go by what was asked for; or else by rejections, if there are any."""
    if replays[0].smallest_fleet:
        return _FLEET
    if replays[0].growth:
        return _GROWTH
    return _UNBROKEN_RUN if any(replay.rejected for replay in replays) else _MEAN_HOSTS


def _on_racks(replays: Sequence[Replay], best: Replay) -> str:
    """Add how the groups lie, if some policy differs from the best in that."""
    other = next((replay for replay in replays if replay.groups_in_one_rack != best.groups_in_one_rack), None)
    if other is None:
        return ""
    return (
        f" {best.policy} leaves {best.groups_in_one_rack:,} of {counted(best.spread.groups, 'group')} in one rack,"
        f" and {other.policy} {other.groups_in_one_rack:,}."
    )
