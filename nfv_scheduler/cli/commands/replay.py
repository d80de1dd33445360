"""Run a trace of creates and deletes through one policy."""

import argparse

from nfv_scheduler.cli import common, question_flags, replay_flags, workload_flags

EXAMPLE = "nfv-scheduler replay hosts.csv trace.csv --policy nfv --format csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    parser.add_argument("trace", metavar="TRACE", help="creates and deletes, or a workload")
    parser.add_argument(
        "--policy", default="nfv", metavar="P", help=f"{replay_flags.POLICY_HELP} (default: nfv)"
    )
    replay_flags.add(parser)
    workload_flags.add(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.replay import replay_trace
    from nfv_scheduler.formats.results.replay_writer import replay_document
    from nfv_scheduler.report.replay import replay_view

    with common.progress() as progress:
        result = replay_trace(
            args.inventory,
            workload_flags.source(args, args.trace),
            args.policy,
            engine=args.engine,
            cell_strategy=args.cell_strategy,
            seed=args.seed,
            progress=progress,
        )
    common.emit(args, lambda: replay_document(result), lambda: replay_view(result), [result])
    question_flags.warn_of(args, result.notes)
    return common.DONE
