"""Check a plan, ours or one that was edited, by booting it in order under every rule."""

import argparse

from nfv_scheduler.cli import common, question_flags, replay_flags, workload_flags

EXAMPLE = "nfv-scheduler verify site.yaml workload.csv plan.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    parser.add_argument("workload", metavar="WORKLOAD", help="the components that were planned")
    parser.add_argument("plan", metavar="PLAN", help="the plan, as JSON, YAML or CSV")
    parser.add_argument(
        "--policy",
        metavar="P",
        help=f"whose filters every boot must pass: {replay_flags.POLICY_HELP}"
        " (default: the preset that the plan names, or nfv)",
    )
    common.add_cell_strategy(parser)
    common.add_output(parser)
    workload_flags.add(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.planning import verify_plan
    from nfv_scheduler.formats.results.plan_writer import verdict_document
    from nfv_scheduler.report.planning import verdict_view

    workload = workload_flags.source(args, args.workload)
    verdict = verify_plan(
        args.inventory, workload, args.plan, policy=args.policy, cell_strategy=args.cell_strategy
    )
    common.emit(args, lambda: verdict_document(verdict), lambda: verdict_view(verdict))
    question_flags.warn_of(args, verdict.notes)
    return common.DONE if verdict.valid else common.ANSWER_IS_NO
