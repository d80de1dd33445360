"""Find broken limits, overfilled cells and single points of failure."""

import argparse

from nfv_scheduler.cli import common, question_flags

EXAMPLE = """\
nfv-scheduler audit cloud.yaml --redundancy hss=2+1
nfv-scheduler audit cloud.yaml --policy /etc/nova/nova.conf"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    question_flags.add_redundancy(parser)
    question_flags.add(parser, "a nova.conf: check its settings, and keep its filters in the proposed moves")
    common.add_report(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.questions import audit
    from nfv_scheduler.formats.results.analysis_writer import audit_document
    from nfv_scheduler.report.resilience import audit_view

    result = audit(
        args.inventory, policy=args.policy, redundancy=dict(args.redundancy), cell_strategy=args.cell_strategy
    )
    common.emit(args, lambda: audit_document(result), lambda: audit_view(result), result)
    question_flags.warn_of(args, result.notes)
    return common.ANSWER_IS_NO if result.findings else common.DONE
