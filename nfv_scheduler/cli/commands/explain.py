"""Say why a flavor or a server fits nowhere, and what would make it fit."""

import argparse

from nfv_scheduler.cli import common, question_flags

EXAMPLE = """\
nfv-scheduler explain cloud.yaml --flavor sbc --group sbc
nfv-scheduler explain cloud.yaml --server upf-3"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    subject = parser.add_mutually_exclusive_group(required=True)
    subject.add_argument("--flavor", metavar="F", help=question_flags.FLAVOR_HELP)
    subject.add_argument(
        "--server",
        metavar="NAME_OR_ID",
        help="a server of the inventory, with all that it asked for: one that found no host, or one to move",
    )
    question_flags.add_request(parser)
    question_flags.add(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.questions import explain
    from nfv_scheduler.formats.results.analysis_writer import explanation_document
    from nfv_scheduler.report.capacity import explanation_view

    result = explain(
        args.inventory,
        args.flavor,
        server=args.server,
        group=args.group,
        zone=args.zone,
        **question_flags.boot_details(args),
        policy=args.policy,
        cell_strategy=args.cell_strategy,
    )
    common.emit(args, lambda: explanation_document(result), lambda: explanation_view(result))
    question_flags.warn_of(args, result.notes)
    return common.DONE if result.fits else common.ANSWER_IS_NO
