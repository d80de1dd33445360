"""Plan the maintenance of hosts in the fewest waves, and then the fewest moves. It runs none."""

import argparse

from nfv_scheduler.cli import common, outputs, question_flags

EXAMPLE = """\
nfv-scheduler maintain cloud.yaml --parallel 6 --report waves.html
nfv-scheduler maintain cloud.yaml --rack rack-1 --upgrade --export shell --output maintain.sh"""
OUTPUTS = outputs.WITH_A_SCRIPT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    for kind, what in (("host", "this host"), ("rack", "this rack"), ("aggregate", "this aggregate")):
        help_text = f"maintain {what}; repeat it for each (default: all hosts)"
        parser.add_argument(f"--{kind}", action="append", default=[], metavar="NAME", help=help_text)
    parser.add_argument(
        "--parallel",
        type=common.whole_number(1),
        metavar="N",
        help="the most hosts that are down at one time (default: as many as can be emptied)",
    )
    parser.add_argument(
        "--upgrade",
        action="store_true",
        help="the work upgrades the hypervisor, so no server moves from a finished host to an unfinished one",
    )
    parser.add_argument(
        "--export", choices=("shell",), help="write a script that does it, and can be resumed"
    )
    question_flags.add_redundancy(parser)
    common.add_time_limit(parser, 60)
    common.add_seed(parser)
    question_flags.add(parser)
    common.add_report(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.moves import export_maintenance, maintain
    from nfv_scheduler.api.results import write_report
    from nfv_scheduler.formats.results.maintenance_writer import maintenance_document
    from nfv_scheduler.report.maintenance import maintenance_view

    with common.progress() as progress:
        result = maintain(
            args.inventory,
            hosts=args.host,
            racks=args.rack,
            aggregates=args.aggregate,
            parallel=args.parallel,
            upgrade=args.upgrade,
            policy=args.policy,
            redundancy=dict(args.redundancy),
            cell_strategy=args.cell_strategy,
            time_limit=args.time_limit,
            seed=args.seed,
            progress=progress,
        )
    if outputs.export_of(args):
        common.deliver(export_maintenance(result), args.output)
        common.tell(maintenance_view(result).headline)
        if args.report:
            write_report(result, args.report)
    else:
        common.emit(args, lambda: maintenance_document(result), lambda: maintenance_view(result), result)
    question_flags.warn_of(args, result.notes)
    return common.ANSWER_IS_NO if result.blocked else common.DONE
