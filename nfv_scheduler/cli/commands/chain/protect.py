"""Place chains with shared backups, so that each meets its availability target."""

import argparse

from nfv_scheduler.cli import common, question_flags
from nfv_scheduler.cli.commands.chain import _files
from nfv_scheduler.model.chains.protection import (
    DEFAULT_ALPHA,
    DEFAULT_SECONDS,
    ProtectionAlgorithm,
    ProtectionScenario,
)

EXAMPLE = """\
nfv-scheduler chain protect five-nines.yaml --output protected.json
nfv-scheduler chain protect --scenario eight-node --algorithm all --time-limit 10"""


def _weight(text: str) -> float:
    above, _, below = text.partition("/")
    try:
        return float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number such as 0.9 or 10/11") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--algorithm",
        action="append",
        type=str.lower,
        choices=_files.AlgorithmNames([*ProtectionAlgorithm, "all"]),
        help="or a plug-in's name; repeat it to compare; each gets the whole time limit (default: auto)",
    )
    parser.add_argument(
        "--alpha",
        type=_weight,
        default=DEFAULT_ALPHA,
        metavar="X",
        help="1 saves only instances, 0 only bandwidth (default: 10/11)",
    )
    _files.add_model(parser, "strict, and paper for its studies")

    own = parser.add_argument_group("your own network")
    own.add_argument("file", nargs="?", metavar="FILE", help="a chain file, with availabilities and targets")
    _files.add_cloud(own)
    _files.add_trace(own)
    _files.add_keep(own)

    paper = parser.add_argument_group("the paper's studies")
    paper.add_argument("--scenario", type=str.lower, choices=list(ProtectionScenario))
    count = common.whole_number(1)
    paper.add_argument("--slots", type=count, metavar="N", help="instances that a node holds (default: 4)")
    paper.add_argument("--chains", type=count, metavar="N", help="for twenty-node (default: 10)")
    paper.add_argument("--link-mbps", type=count, metavar="N", help="each link's capacity (default: 20)")
    paper.add_argument("--draw", type=int, choices=(0, 1, 2), help="eight-node's availabilities (default: 0)")

    common.add_seed(parser)
    common.add_time_limit(parser, DEFAULT_SECONDS)
    common.add_output(parser)
    common.add_report(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.chains.protection import protect_chains
    from nfv_scheduler.formats.chains.protection_writer import protection_document
    from nfv_scheduler.report.chains.protection import protection_view

    with common.progress() as progress:
        results = protect_chains(
            args.file,
            scenario=args.scenario,
            chains=args.chains,
            slots=args.slots,
            draw=args.draw,
            link_mbps=args.link_mbps,
            model=args.model,
            algorithm=args.algorithm or "auto",
            alpha=args.alpha,
            inventory=args.inventory,
            trace=args.trace,
            keep=args.keep,
            policy=args.policy,
            seed=args.seed,
            time_limit=args.time_limit,
            progress=progress,
        )
    common.emit(args, lambda: protection_document(results), lambda: protection_view(results), list(results))
    question_flags.warn_of(args, [note for result in results for note in result.notes])
    if any(result.satisfied for result in results):
        return common.DONE
    _files.warn_if_unseen(args, protection_view(results).headline)
    return common.ANSWER_IS_NO
