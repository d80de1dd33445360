"""Lose or drain hosts: who can be restarted where, and who is stranded."""

import argparse

from nfv_scheduler.cli import common, outputs, question_flags
from nfv_scheduler.errors import InputError

EXAMPLE = """\
nfv-scheduler what-if cloud.yaml --rack rack-1
nfv-scheduler what-if cloud.yaml --each host --drain
nfv-scheduler what-if cloud.yaml --host cmp-01 --export shell --output evacuate.sh"""
OUTPUTS = outputs.WITH_A_SCRIPT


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
    parser.add_argument(
        "--require-redundancy",
        action="store_true",
        help="exit 1 also if a group goes down or falls below its need, or if a drain worsens its redundancy",
    )
    parser.add_argument(
        "--export", choices=("shell",), help="write a script that moves the servers in the best order found"
    )
    question_flags.add_redundancy(parser)
    common.add_seed(parser)
    question_flags.add(parser)
    common.add_report(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.questions import what_if
    from nfv_scheduler.formats.results.analysis_writer import what_if_document
    from nfv_scheduler.report.outages import what_if_view

    export = outputs.export_of(args)
    if export and (args.each or args.format or args.report):
        raise InputError("--export writes the script of one outage", fix="drop --each, --format and --report")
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
    if export:
        from nfv_scheduler.api.moves import export_evacuation

        common.deliver(export_evacuation(result), args.output)
        common.tell(what_if_view(result).headline)
        if better := result.outages[0].better_order:
            left = sum(restart.destination is None for restart in better)
            common.tell(f"The script takes a better order, which strands {left:,}.")
    else:
        common.emit(args, lambda: what_if_document(result), lambda: what_if_view(result), result)
    question_flags.warn_of(args, result.notes)
    for outage in result.outages:
        restarts = outage.best_order if export else outage.restarts
        if any(restart.destination is None for restart in restarts):
            return common.ANSWER_IS_NO
        # In a drain no server goes down, so only the moves can cost redundancy.
        is_weakened = any(restart.weakens_redundancy for restart in restarts)
        if args.require_redundancy and (is_weakened if args.drain else outage.below_need):
            return common.ANSWER_IS_NO
    return common.DONE
