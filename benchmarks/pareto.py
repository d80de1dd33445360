"""``chain pareto`` on the five instances of Lange et al., against their fronts and the best known ones.

Name parts (auto, psa, redrawn) or instances to run only those. All of it takes about 15 minutes.
"""

import argparse
import dataclasses
import importlib.util
import json
import pathlib
import subprocess
import sys
import tempfile
from typing import Any

import numpy as np

from benchmarks.harness import Targets, peak_memory_mib, shared, show
from nfv_scheduler.chains.pareto.indicators import epsilon, hypervolumes
from nfv_scheduler.model.chains.pareto import Objectives

DATA = shared("data", "mo-vnfcp")
# The paper's time, the most cores that the cheapest point may take, and the authors' settings.
INSTANCES = {
    "internet2": (20, 136, []),
    "geant1": (60, 92, ["--start", "fewest-instances"]),
    "geant2": (60, 54, []),
    "germany1": (60, 36, ["--start", "fewest-instances"]),
    "germany2": (60, 82, ["--create-chance", "0.1"]),
}
# The paper's text gives only these; the rest is in its plots.
PAPER_QUOTIENTS = {"geant1": "2.08-2.82", "germany1": "2.07-8.21"}
CAVEAT = "the authors' fronts were made on one thread; the paper used eight"


def _evaluator() -> Any:
    spec = importlib.util.spec_from_file_location("evaluate_front", shared("tools", "evaluate_front.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


EVALUATOR = _evaluator()

# Runs the command with every time limit counted in CPU time.
ON_CPU_CLOCK = """
import runpy, time, types
from nfv_scheduler.search import budget
budget.time = types.SimpleNamespace(monotonic=time.process_time)
runpy.run_module("nfv_scheduler", run_name="__main__")
"""


@dataclasses.dataclass(frozen=True)
class Allowance:
    """A share of the paper's time: on the wall clock with every core, or else as CPU time in one process."""

    share: float
    cpu_clock: bool


def pareto(name: str, allowance: Allowance, *flags: str) -> dict[str, Any]:
    """The command's JSON, from a process of its own, so that its memory can be read."""
    program, seconds = ["-m", "nfv_scheduler"], INSTANCES[name][0] * allowance.share
    if allowance.cpu_clock:
        program, flags = ["-c", ON_CPU_CLOCK], (*flags, "--jobs", "1")
    with tempfile.TemporaryDirectory() as folder:
        result = pathlib.Path(folder, "result.json")
        command = ["chain", "pareto", str(DATA / name), "--time-limit", str(seconds), "-o", str(result)]
        subprocess.run([sys.executable, *program, *command, *flags], check=True)
        return json.loads(result.read_text())


def objectives(points: list[dict[str, Any]]) -> np.ndarray:
    return np.array([[point.get("metrics", point)[key] for key in Objectives._fields] for point in points])


def stored(name: str, maker: str) -> np.ndarray:
    files = sorted(DATA.glob(f"fronts/{name}.{maker}*.csv"))
    return np.vstack([np.loadtxt(file, delimiter=",", skiprows=1, ndmin=2) for file in files])


def tokens(route: dict[str, Any]) -> list[str]:
    """A route as the evaluator reads it: every leg but the last ends at a function."""
    words = route["legs"][0][:1]
    for number, leg in enumerate(route["legs"]):
        words += leg[1:] + [f"[{leg[-1]}]"] * (number < len(route["instances"]))
    return words


def check_scores(name: str, algorithm: str, front: list[dict[str, Any]], targets: Targets) -> None:
    instance = EVALUATOR.load(DATA / name)
    best = EVALUATOR.shortest(instance), EVALUATOR.shortest(instance, True)
    same = 0
    for point, ours in zip(front, objectives(front).tolist()):
        theirs = EVALUATOR.evaluate(
            instance, {int(n): tokens(each) for n, each in point["chains"].items()}, best
        )
        same += (
            not theirs["violations"]
            and [theirs[key] for key in EVALUATOR.OBJECTIVES] == ours
            and abs(theirs["weighted_sum"] - point["weighted_sum"]) < 1e-9
        )
    target = f"{name}: {algorithm} scores the same under evaluate_front.py"
    targets.check(target, f"{same} of {len(front)} points", same == len(front))


def stored_demands(name: str, algorithm: str, allowance: Allowance, targets: Targets) -> list[Any]:
    _, most_cpu, settings = INSTANCES[name]
    result = pareto(name, allowance, "--algorithm", algorithm, *(settings if algorithm == "psa" else []))
    check_scores(name, algorithm, result["front"], targets)
    ours, authors, layered = objectives(result["front"]), stored(name, "authors"), stored(name, "layered")
    volume, authors_volume, layered_volume = hypervolumes(ours, authors, layered)
    least = Objectives(*ours.min(axis=0).tolist())
    if algorithm == "auto":
        bound = EVALUATOR.lower_bounds(EVALUATOR.load(DATA / name))["delay"]
        targets.check(f"{name}: delay bound of {bound:,}", f"{least.delay_us:,}", least.delay_us == bound)
        targets.check(f"{name}: at most {most_cpu} cores", str(least.cpu), least.cpu <= most_cpu)
        factor = epsilon(ours, authors)
        targets.check(f"{name}: covers every authors' point", f"epsilon {factor:.4f}", factor <= 1)
        ratio = volume / layered_volume
        targets.check(f"{name}: layered's hypervolume", f"{ratio:.4f} times", ratio >= 1)
    else:
        ratio = volume / authors_volume
        targets.check(f"{name}: psa has 90% of the authors' hypervolume", f"{ratio:.3f} times", ratio >= 0.9)
    weighted_sum = min(point["weighted_sum"] for point in result["front"])
    ratios = (round(volume / authors_volume, 3), round(volume / layered_volume, 4), round(weighted_sum, 3))
    return [name, result["found"], *least, *ratios]


def redrawn_demands(name: str, sets: int, allowance: Allowance, targets: Targets) -> list[Any]:
    _, _, settings = INSTANCES[name]
    auto = pareto(name, allowance, "--redraw", str(sets))
    psa = pareto(name, allowance, "--redraw", str(sets), "--algorithm", "psa", *settings)
    at_bound, ratios = 0, []
    for ours, theirs in zip(auto["runs"], psa["runs"]):
        front = objectives(ours["front"])
        at_bound += bool(len(front)) and front[:, 0].min() == ours["bounds"]["delay_us"]
        if ours["front"] and theirs["front"]:
            ratios.append(np.divide(*hypervolumes(front, objectives(theirs["front"]))))
        else:
            ratios.append(np.inf if ours["front"] else 0.0)
    targets.check(f"{name}, redrawn: delay bound", f"{at_bound} of {sets} sets", at_bound == sets)
    spread = f"{min(ratios):.3f} to {max(ratios):.3f} times, {ratios.count(1)} tied"
    targets.check(f"{name}, redrawn: more hypervolume than psa", spread, min(ratios) > 1)
    quotients = (" / ".join(f"{q:.2f}" for q in (each["quotients"] or {}).values()) for each in (psa, auto))
    return [name, *quotients, PAPER_QUOTIENTS.get(name)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", metavar="PART_OR_INSTANCE")
    parser.add_argument("--share", type=float, default=1.0, help="of the paper's time, for stored demands")
    parser.add_argument("--redrawn-share", type=float, default=0.2, help="of the paper's time, for each set")
    parser.add_argument(
        "--sets", type=int, default=3, help="redrawn sets for each instance; the paper has 50"
    )
    parser.add_argument(
        "--cpu-clock",
        action="store_true",
        help="count the limits in CPU time, in one process, on a busy machine",
    )
    args = parser.parse_args()
    every_part = ["auto", "psa", "redrawn"]
    if unknown := set(args.only) - {*every_part, *INSTANCES}:
        parser.error(f"unknown: {', '.join(sorted(unknown))}")
    names = [name for name in INSTANCES if name in args.only] or list(INSTANCES)

    targets = Targets()
    for part in [part for part in every_part if part in args.only] or every_part:
        if part == "redrawn":
            allowance = Allowance(args.redrawn_share, args.cpu_clock)
            rows = [redrawn_demands(name, args.sets, allowance, targets) for name in names]
            title = "Quotients against our viterbi, so only indicative: hypervolume / epsilon / weighted sum"
            show(title, ["instance", "psa", "auto", "paper"], rows)
        else:
            allowance = Allowance(args.share, args.cpu_clock)
            rows = [stored_demands(name, part, allowance, targets) for name in names]
            columns = ["instance", "found", *Objectives._fields, "HV/authors", "HV/layered", "weighted sum"]
            show(f"Least values of {part} ({CAVEAT})", columns, rows)
    targets.check("under 1 GiB in any process", f"{peak_memory_mib()} MiB", peak_memory_mib() < 1024)
    return targets.finish()


if __name__ == "__main__":
    sys.exit(main())
