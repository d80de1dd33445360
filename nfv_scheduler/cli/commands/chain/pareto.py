"""Show what each millisecond of delay costs in cores, and pick a placement."""

import argparse
from typing import Any

from nfv_scheduler.cli import common, outputs, question_flags
from nfv_scheduler.cli.commands.chain import _files
from nfv_scheduler.errors import InputError
from nfv_scheduler.model.chains.pareto import POINTS, SECONDS, Annealing, Landmark, Start

EXAMPLE = """\
nfv-scheduler chain pareto backbone.yaml --output front.json
nfv-scheduler chain pareto backbone.yaml --front front.json --cap cpu=60 --save placement.json"""
OUTPUTS = {"save": outputs.Output(outputs.DOCUMENT_FORMS)}


def _amounts(text: str) -> list[tuple[str, float]]:
    pairs = [pair.partition("=") for pair in text.split(",")]
    try:
        return [(name.strip(), float(number)) for name, _, number in pairs]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like cpu=100 or delay_us=2,hops=1") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE_OR_DIR", help="a chain file, or a folder with topology, vnfLib and requests"
    )
    _files.add_cloud(parser)
    _files.add_trace(parser)
    _files.add_keep(parser)
    parser.add_argument(
        "--algorithm",
        type=str.lower,
        default="auto",
        metavar="NAME",
        help="auto (the default), psa or viterbi",
    )
    parser.add_argument(
        "--points",
        type=common.whole_number(1),
        default=POINTS,
        metavar="N",
        help="keep at most this many points, well spread (default: %(default)s)",
    )
    common.add_time_limit(parser, SECONDS)
    common.add_seed(parser)
    common.add_workers(parser)
    common.add_output(parser)
    common.add_report(parser)

    picking = parser.add_argument_group(
        "picking a point", "The objectives are delay_us, hops, instances and cpu; with prices, also cost."
    )
    amounts: dict[str, Any] = {
        "type": _amounts,
        "action": "extend",
        "default": [],
        "metavar": "OBJECTIVE=N,...",
    }
    picking.add_argument("--cap", **amounts, help="such as cpu=100, for the least delay within 100 cores")
    picking.add_argument("--weights", **amounts, help="such as delay_us=2,cpu=1, for the least weighted sum")
    picking.add_argument("--pick", type=str.lower, choices=list(Landmark), help="a point by name")
    picking.add_argument(
        "--save", metavar="FILE", help="write the picked placement here (default pick: knee)"
    )
    picking.add_argument(
        "--front", metavar="FILE", help="pick from this saved JSON front, with no new search"
    )

    paper = parser.add_argument_group("the paper's experiments")
    paper.add_argument("--history", action="store_true", help="show the indicators over time")
    paper.add_argument(
        "--redraw",
        type=common.whole_number(1),
        metavar="N",
        help="compare with viterbi on N redrawn sets of demands",
    )
    paper.add_argument(
        "--start",
        type=str.lower,
        choices=list(Start),
        help=f"psa's first solutions (default: {Annealing.start})",
    )
    for name, does in (("remove", "empties an instance"), ("create", "may start an instance")):
        default = getattr(Annealing, f"{name}_chance")
        paper.add_argument(
            f"--{name}-chance",
            type=float,
            metavar="P",
            help=f"how often a step of psa {does} (default: {default:g})",
        )
    for name, kind, meaning in (
        ("hottest", common.positive_number, "psa's first temperature"),
        ("coldest", common.positive_number, "the temperature at which psa ends"),
        ("cooling", common.positive_number, "the factor from one temperature to the next"),
        ("walkers", common.whole_number(1), "the solutions that psa cools side by side"),
    ):
        paper.add_argument(
            f"--{name}", type=kind, metavar="N", help=f"{meaning} (default: {getattr(Annealing, name):g})"
        )


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.chains.pareto import pareto_front, pareto_study
    from nfv_scheduler.formats.chains import pareto_writer
    from nfv_scheduler.report.chains.pareto import front_view, study_view

    names = ("algorithm", "time_limit", "seed", "start", "remove_chance", "create_chance")
    schedule = ("hottest", "coldest", "cooling", "walkers")
    shared = {
        name: getattr(args, name)
        for name in (*names, *schedule, "inventory", "trace", "policy", "jobs", "cluster")
    }
    choosing = bool(args.cap or args.weights or args.pick)
    if args.redraw:
        if args.keep:
            raise InputError("--redraw replaces every chain, so none can be kept", fix="drop it, or --keep")
        if choosing or args.save or args.front or args.history:
            raise InputError(
                "--redraw gives no single front", fix="drop it, or the flags that pick or show one"
            )
        with common.progress() as progress:
            study = pareto_study(args.file, args.redraw, **shared, progress=progress)
        common.emit(args, lambda: pareto_writer.study_document(study), lambda: study_view(study), study)
        return common.DONE if any(outcome.front for outcome in study.runs) else common.ANSWER_IS_NO

    with common.progress() as progress:
        front = pareto_front(
            args.file,
            points=args.points,
            caps=_once_each(args.cap, "--cap"),
            weights=_once_each(args.weights, "--weights"),
            pick=Landmark.KNEE if args.save and not choosing else args.pick,
            front=args.front,
            keep=args.keep,
            progress=progress,
            **shared,
        )
    common.emit(
        args, lambda: pareto_writer.front_document(front), lambda: front_view(front, args.history), front
    )
    question_flags.warn_of(args, front.notes)
    if args.save and front.picked is not None:
        pareto_writer.write_point(args.save, front.points[front.picked])
    if not front.points or (front.choosing and front.picked is None):
        _files.warn_if_unseen(args, front_view(front).headline)
        return common.ANSWER_IS_NO
    return common.DONE


def _once_each(pairs: list[tuple[str, float]], flag: str) -> dict[str, float]:
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{flag} names an objective twice", fix="keep one")
    return dict(pairs)
