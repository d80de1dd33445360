"""Say why a flavor fits nowhere, and what would make it fit."""

import argparse

from nfv_scheduler.cli import common, question_flags

EXAMPLE = """\
nfv-scheduler explain cloud.yaml --flavor sbc --group sbc"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    parser.add_argument("--flavor", required=True, metavar="F", help=question_flags.FLAVOR_HELP)
    question_flags.add_request(parser)
    question_flags.add(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.questions import explain
    from nfv_scheduler.formats.results.analysis_writer import explanation_document
    from nfv_scheduler.report.capacity import explanation_view

    result = explain(
        args.inventory,
        args.flavor,
        group=args.group,
        zone=args.zone,
        **question_flags.boot_details(args),
        policy=args.policy,
        cell_strategy=args.cell_strategy,
    )
    common.emit(args, lambda: explanation_document(result), lambda: explanation_view(result))
    question_flags.warn_of(args, result.notes)
    return common.DONE if result.fits else common.ANSWER_IS_NO
