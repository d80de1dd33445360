"""List the moves that repair the audit's findings, empty hosts, or make room for a flavor. It runs none."""

import argparse

from nfv_scheduler.cli import common, outputs, question_flags

EXAMPLE = """\
nfv-scheduler rebalance cloud.yaml --export shell --output moves.sh
nfv-scheduler rebalance cloud.yaml --goal consolidate --max-moves 10
nfv-scheduler rebalance cloud.yaml --goal fit --flavor sbc --count 2"""
OUTPUTS = outputs.WITH_A_SCRIPT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    parser.add_argument(
        "--goal",
        choices=("repair", "consolidate", "fit"),
        default="repair",
        help="clear the audit, empty the most hosts, or make room (default: repair)",
    )
    parser.add_argument("--max-moves", type=common.whole_number(0), metavar="N", help="(default: no limit)")
    parser.add_argument("--flavor", metavar="F", help=f"what to make room for: {question_flags.FLAVOR_HELP}")
    parser.add_argument(
        "--count", type=common.whole_number(1), metavar="N", help="how many must boot afterwards (default: 1)"
    )
    question_flags.add_request(parser)
    parser.add_argument("--export", choices=("shell",), help="write a script that checks each move")
    parser.add_argument("--cold", action="store_true", help="migrate running servers cold too, not live")
    question_flags.add_redundancy(parser)
    common.add_time_limit(parser, 300)
    common.add_seed(parser)
    question_flags.add(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.moves import rebalance
    from nfv_scheduler.formats.export.move_writer import moves_script
    from nfv_scheduler.formats.results.analysis_writer import rebalancing_document
    from nfv_scheduler.report.moves import rebalancing_view

    with common.progress() as progress:
        result = rebalance(
            args.inventory,
            goal=args.goal,
            max_moves=args.max_moves,
            policy=args.policy,
            redundancy=dict(args.redundancy),
            cell_strategy=args.cell_strategy,
            time_limit=args.time_limit,
            progress=progress,
            flavor=args.flavor,
            count=args.count,
            group=args.group,
            zone=args.zone,
            seed=args.seed,
            **question_flags.boot_details(args),
        )
    if outputs.export_of(args):
        common.deliver(moves_script(result.moves, args.cold), args.output)
        common.tell(rebalancing_view(result).headline)
    else:
        common.emit(
            args, lambda: rebalancing_document(result, args.cold), lambda: rebalancing_view(result, args.cold)
        )
    question_flags.warn_of(args, result.notes)
    if result.fit:
        return common.DONE if result.fit.after >= result.fit.wanted else common.ANSWER_IS_NO
    return common.ANSWER_IS_NO if args.goal == "repair" and result.remaining else common.DONE
