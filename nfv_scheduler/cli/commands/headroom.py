"""Count how many more of each flavor fit, and say what limits it."""

import argparse
import dataclasses

from nfv_scheduler.cli import common, outputs, question_flags

EXAMPLE = """\
nfv-scheduler headroom cloud.yaml
nfv-scheduler headroom hosts.csv --flavor cpus=8,ram=16GiB
nfv-scheduler headroom cloud.yaml --by zone --survive rack --output headroom.prom"""

OUTPUTS = {"output": outputs.Output({**outputs.RESULT_FORMS, ".prom": "prometheus"}, stated_by=("format",))}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    parser.add_argument(
        "--flavor",
        action="append",
        default=[],
        metavar="F",
        help=f"{question_flags.FLAVOR_HELP}; repeat it for each (default: all)",
    )
    parser.add_argument("--by", choices=("zone", "rack", "aggregate"), help="count in each of these too")
    parser.add_argument(
        "--survive",
        choices=("host", "rack"),
        help="count only the room that is left after losing any one, and restarting its servers",
    )
    question_flags.add_request(parser)
    question_flags.add(parser, own_forms=("prometheus",))


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.arguments.inputs import time_of
    from nfv_scheduler.api.questions import export_metrics, headroom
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
            by=args.by,
            survive=args.survive,
        )
    if outputs.form_of(args) == "prometheus":
        # Under --rules, the inventory was read before the command began.
        taken = time_of(result.inventory, getattr(args, "inventory_file", args.inventory))
        common.deliver(export_metrics(dataclasses.replace(result, inventory_time=taken)), args.output)
    else:
        common.emit(args, lambda: headroom_document(result), lambda: headroom_view(result))
    question_flags.warn_of(args, result.notes)
    return common.DONE
