"""Online slice placement: the paper's blocking, auto's lead over it, and time as the network grows.

Name parts to run only those: ``python -m benchmarks.slices flat base growth ilp``.
"""

import csv
import statistics
import sys

from benchmarks.harness import Targets, peak_memory_mib, run_parts, shared, show, timed
from nfv_scheduler.api.chains.slices import place_slices
from nfv_scheduler.chains.slices import scenarios
from nfv_scheduler.chains.slices.algorithms import make_placer
from nfv_scheduler.chains.slices.partial_slice import PartialSlice
from nfv_scheduler.chains.slices.simulation import Simulation
from nfv_scheduler.model.chains.slices import Scenario, SliceAlgorithm, TrafficMix
from nfv_scheduler.search.budget import Budget

RUNS = 10
LOADS = (0.8, 1.0)
P2C = ("p2c-1", "p2c-2")
FEWER_REJECTIONS = {0.8: 0.20, 1.0: 0.12}
SCALES = (1, 8, 128)
# Slices live 100 on average, so by then the network is about two thirds full.
WARM_UP = 150
TIMED_REQUESTS = {"ilp1": 30, "ilp2": 30}

Blocking = dict[tuple[str, float, str], float]


def blocking(reading: str, targets: Targets) -> Blocking:
    """In percent, and checked against an independent implementation of P2C."""
    algorithms = (*P2C, "auto")
    results = place_slices(
        scenario=list(TrafficMix), load=LOADS, reading=reading, algorithm=algorithms, runs=RUNS
    )
    ours = {(r.scenario.name, r.scenario.load, r.algorithm): 100 * r.blocking for r in results if r.scenario}
    with shared("samples", "chains", "slices-blocking.csv").open() as file:
        reference = {
            (row["scenario"].lower(), float(row["load"]), row["policy"].lower()): 100 * float(row["blocking"])
            for row in csv.DictReader(file)
            if row["reading"] == reading
        }
    cases = [(name, load) for name in TrafficMix for load in LOADS]
    rows = [
        [
            *case,
            *(round(ours[(*case, a)], 1) for a in algorithms),
            *(round(reference[(*case, a)], 1) for a in P2C),
        ]
        for case in cases
    ]
    show(f"Rejected, %, {reading}", ["scenario", "load", *algorithms, *(f"reference {a}" for a in P2C)], rows)
    apart = {key: abs(ours[key] - reference[key]) for key in ours if key[2] in P2C}
    furthest = max(apart.values())
    targets.check(f"P2C within 3 points, {reading}", f"{furthest:.1f} at the most", furthest <= 3)
    # Both figures are samples. More runs tell noise from a difference between the implementations.
    for name, load, algorithm in (key for key in apart if apart[key] > 3):
        [longer] = place_slices(scenario=name, load=load, reading=reading, algorithm=algorithm, runs=5 * RUNS)
        points = abs(100 * longer.blocking - reference[name, load, algorithm])
        targets.check(f"  {algorithm}, {name} at {load}, over {5 * RUNS} runs", f"{points:.1f}", points <= 3)
    return ours


def flat(targets: Targets) -> None:
    ours = blocking("flat", targets)
    for load, wanted in FEWER_REJECTIONS.items():
        saved = [1 - ours[name, load, "auto"] / ours[name, load, "p2c-2"] for name in TrafficMix]
        targets.check(
            f"auto rejects {wanted:.0%} fewer than P2C-2 at load {load}, and never more",
            f"{statistics.mean(saved):.1%} ({min(saved):.1%} to {max(saved):.1%})",
            statistics.mean(saved) >= wanted and min(saved) >= 0,
        )


def base(targets: Targets) -> None:
    blocking("base", targets)


def ms_per_request(scale: int) -> dict[str, float]:
    """P2C-2 fills the network. Then every algorithm is timed on the same requests, from that state."""
    problem = scenarios.build_problem(Scenario("mix", scale=scale, horizon=WARM_UP + 800 / scale), seed=0)
    simulation = Simulation(problem, "p2c-2", Budget())
    placers = {name: make_placer(name, simulation.usage, Budget()) for name in SliceAlgorithm}
    seconds: dict[str, list[float]] = {name: [] for name in SliceAlgorithm}
    for chain in simulation.arrivals:
        simulation.advance(chain.arrival)
        for name, placer in placers.items() if chain.arrival > WARM_UP else ():
            if len(seconds[name]) < TIMED_REQUESTS.get(name, 500):
                partial = PartialSlice(simulation.usage, chain)
                seconds[name].append(timed(placer.place, partial).cpu_seconds)
                partial.release()
        simulation.offer(chain)
    return {name: 1000 * statistics.mean(samples) for name, samples in seconds.items()}


def growth(targets: Targets) -> None:
    times = {scale: ms_per_request(scale) for scale in SCALES}
    rows = [[126 * scale, *(round(ms, 2) for ms in times[scale].values())] for scale in SCALES]
    show(
        "CPU ms a request (the paper's P2C: about 2,000 at 16,128 servers)",
        ["servers", *SliceAlgorithm],
        rows,
    )
    for name in (*P2C, "auto"):
        ratio = times[SCALES[-1]][name] / times[1][name]
        targets.check(f"{name} at most 5 times slower on 16,128 servers", f"{ratio:.1f} times", ratio <= 5)
    targets.check("under 1 GiB", f"{peak_memory_mib()} MiB", peak_memory_mib() < 1024)


def ilp(_: Targets) -> None:
    results = place_slices(scenario="mix", algorithm="all", horizon=1000)
    rows = [[r.algorithm, round(100 * r.blocking, 1), round(r.kbps_per_slice / 1e6, 1)] for r in results]
    show("One run of mix at load 0.8, to time 1,000", ["algorithm", "rejected_%", "gbps_per_slice"], rows)


if __name__ == "__main__":
    sys.exit(run_parts(growth, flat, base, ilp))
