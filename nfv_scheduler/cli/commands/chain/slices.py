"""Place slices one at a time as they arrive, and report how many are rejected."""

import argparse
import math

from nfv_scheduler.cli import common, question_flags
from nfv_scheduler.cli.commands.chain import _files
from nfv_scheduler.model.chains.slices import Reading, Scenario, SliceAlgorithm, TrafficMix

EXAMPLE = """\
nfv-scheduler chain slices --scenario mix --load 0.8 --runs 5 --algorithm p2c-2 --algorithm auto
nfv-scheduler chain slices network.yaml --trace requests.csv --output placed.json"""


def _time(text: str) -> float:
    return 0.0 if text in ("0", "0.0") else common.positive_number(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--algorithm",
        action="append",
        type=str.lower,
        choices=_files.AlgorithmNames([*SliceAlgorithm, "all"]),
        help="or a plug-in's name; repeat it to compare on the same arrivals (default: auto)",
    )
    parser.add_argument(
        "--runs", type=common.whole_number(1), default=1, metavar="N", help="average this many (default: 1)"
    )

    own = parser.add_argument_group("your own network")
    own.add_argument("file", nargs="?", metavar="FILE", help="a chain file, whose chains are the slices")
    _files.add_cloud(own)
    _files.add_trace(own)
    _files.add_keep(own)
    own.add_argument(
        "--until", type=_time, metavar="TIME", help="stop the trace here (default: last arrival)"
    )

    paper = parser.add_argument_group("the paper's network")
    paper.add_argument(
        "--scenario", action="append", type=str.lower, choices=list(TrafficMix), help="may be repeated"
    )
    paper.add_argument(
        "--load",
        action="append",
        type=common.positive_number,
        metavar="X",
        help=f"CPU asked for over CPU installed; may be repeated (default: {Scenario.load})",
    )
    paper.add_argument(
        "--reading",
        choices=list(Reading),
        help="backbone links of 100 km (flat, the default) or 300 km (base)",
    )
    paper.add_argument(
        "--scale", type=common.whole_number(1), metavar="N", help="N times the 126 servers, links and traffic"
    )
    paper.add_argument(
        "--horizon",
        type=common.positive_number,
        metavar="TIME",
        help=f"length of a run; a slice lives 100 on average (default: {Scenario.horizon:g})",
    )

    common.add_seed(parser)
    common.add_time_limit(parser, math.inf)
    common.add_workers(parser)
    common.add_output(parser)
    common.add_report(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.chains.slices import place_slices
    from nfv_scheduler.formats.chains.slices_writer import slices_document
    from nfv_scheduler.report.chains.slices import slices_view

    with common.progress() as progress:
        results = place_slices(
            args.file,
            scenario=args.scenario,
            load=args.load,
            reading=args.reading,
            scale=args.scale,
            horizon=args.horizon,
            algorithm=args.algorithm or "auto",
            runs=args.runs,
            inventory=args.inventory,
            trace=args.trace,
            policy=args.policy,
            keep=args.keep,
            until=args.until,
            seed=args.seed,
            time_limit=args.time_limit,
            jobs=args.jobs,
            cluster=args.cluster,
            progress=progress,
        )
    common.emit(args, lambda: slices_document(results), lambda: slices_view(results), list(results))
    question_flags.warn_of(args, tuple(dict.fromkeys(note for result in results for note in result.notes)))
    if args.keep and any(result.rejected for result in results):
        _files.warn_if_unseen(args, slices_view(results).headline)
    return common.DONE
