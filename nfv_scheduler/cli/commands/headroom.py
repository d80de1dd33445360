"""Count how many more of each flavor fit, and say what limits it."""

import argparse

from nfv_scheduler.cli import common, question_flags

EXAMPLE = """\
nfv-scheduler headroom cloud.yaml
nfv-scheduler headroom hosts.csv --flavor cpus=8,ram=16GiB"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    parser.add_argument(
        "--flavor",
        action="append",
        default=[],
        metavar="F",
        help=f"{question_flags.FLAVOR_HELP}; repeat it for each (default: all)",
    )
    question_flags.add_request(parser)
    question_flags.add(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.questions import headroom
    from nfv_scheduler.formats.results.analysis_writer import headroom_document
    from nfv_scheduler.report.capacity import headroom_view

    with common.progress() as progress:
        result = headroom(
            args.inventory,
            args.flavor,
            group=args.group,
            zone=args.zone,
            **question_flags.boot_details(args),
            policy=args.policy,
            cell_strategy=args.cell_strategy,
            progress=progress,
        )
    common.emit(args, lambda: headroom_document(result), lambda: headroom_view(result))
    question_flags.warn_of(args, result.notes)
    return common.DONE
