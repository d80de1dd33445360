"""Run one trace through several policies, side by side."""

import argparse

from nfv_scheduler.cli import common, replay_flags, workload_flags
from nfv_scheduler.model.presets import PRESET_NAMES

EXAMPLE = "nfv-scheduler compare hosts.csv trace.csv --policy nova-pack --policy nfv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    parser.add_argument("trace", metavar="TRACE", help="creates and deletes, or a workload")
    parser.add_argument(
        "--policy",
        action="append",
        metavar="P",
        help=f"{replay_flags.POLICY_HELP}; repeat it for each (default: every preset)",
    )
    replay_flags.add(parser)
    workload_flags.add(parser)
    common.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.replay import compare
    from nfv_scheduler.formats.replay_writer import comparison_document
    from nfv_scheduler.report.replay import comparison_view

    with common.progress() as progress:
        results = compare(
            args.inventory,
            workload_flags.source(args, args.trace),
            args.policy or PRESET_NAMES,
            engine=args.engine,
            cell_strategy=args.cell_strategy,
            seed=args.seed,
            jobs=args.jobs,
            cluster=args.cluster,
            progress=progress,
        )
    common.emit(args, lambda: comparison_document(results), lambda: comparison_view(results))
    return common.DONE
