"""Lose or drain hosts: who can be restarted where, and who is stranded."""

import argparse

from nfv_scheduler.cli import common, outputs, question_flags

EXAMPLE = """\
nfv-scheduler what-if cloud.yaml --rack rack-1
nfv-scheduler what-if cloud.yaml --each host --drain"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    for kind in ("host", "rack", "zone"):
        parser.add_argument(
            f"--{kind}",
            action="append",
            default=[],
            metavar="NAME",
            help=f"a {kind} that is lost; repeat it for each",
        )
    parser.add_argument("--each", choices=("host", "rack", "zone"), help="lose each in turn instead")
    parser.add_argument(
        "--drain", action="store_true", help="the hosts are emptied on purpose, and no server goes down"
    )
    question_flags.add_redundancy(parser)
    common.add_seed(parser)
    question_flags.add(parser)
    common.add_report(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.questions import what_if
    from nfv_scheduler.formats.results.analysis_writer import what_if_document
    from nfv_scheduler.report.resilience import what_if_view

    with common.progress() as progress:
        result = what_if(
            args.inventory,
            hosts=args.host,
            racks=args.rack,
            zones=args.zone,
            each=args.each,
            drain=args.drain,
            policy=args.policy,
            redundancy=dict(args.redundancy),
            cell_strategy=args.cell_strategy,
            seed=args.seed,
            progress=progress,
            # The table of many cases shows no destination.
            destinations=bool(args.report) or outputs.form_of(args) != "table",
        )
    common.emit(args, lambda: what_if_document(result), lambda: what_if_view(result), result)
    question_flags.warn_of(args, result.notes)
    return common.ANSWER_IS_NO if any(outage.stranded for outage in result.outages) else common.DONE
