"""Run a trace through several policies side by side, or sweep their options, seeds and traces."""

import argparse
from typing import Any

from nfv_scheduler.cli import common, outputs, question_flags, replay_flags, workload_flags
from nfv_scheduler.model.policies.presets import PRESET_NAMES
from nfv_scheduler.model.results.sweep import GOALS
from nfv_scheduler.model.template import Template

EXAMPLE = """\
nfv-scheduler compare site.yaml trace.csv --policy nova-pack --policy nfv --report compare.html
nfv-scheduler compare site.yaml trace.csv --policy nova-pack --policy nfv --smallest-fleet
nfv-scheduler compare cloud.yaml --grow
nfv-scheduler compare site.yaml trace.csv --policy nova-pack --vary ram_weight_multiplier=-1,0,1 --runs 5"""


def _check_existing(path: str) -> None:
    from nfv_scheduler.formats.policy_reader import refuse_replacing_nova_conf

    refuse_replacing_nova_conf(path)


OUTPUTS = {
    "save": outputs.Output({".conf": "conf", ".ini": "conf", ".txt": "conf"}, check_existing=_check_existing)
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_inventory(parser)
    traces = parser.add_argument(
        "traces", nargs="+", metavar="TRACE", help="creates and deletes, or a workload; --grow needs none"
    )
    # With nargs="*", argparse would refuse a trace that comes after a flag.
    traces.required = False
    parser.add_argument(
        "--policy",
        action="append",
        metavar="P",
        help=f"{replay_flags.POLICY_HELP}; repeat it for each (default: every preset)",
    )
    parser.add_argument(
        "--smallest-fleet",
        action="store_true",
        help="also find the fewest hosts that reject nobody, with shapes and racks in proportion",
    )
    parser.add_argument(
        "--grow",
        action="store_true",
        help="after the trace, boot copies of the servers that run until the first is refused",
    )
    replay_flags.add(parser)
    common.add_workers(parser)
    workload_flags.add(parser)
    sweep = parser.add_argument_group(
        "to sweep", "Any of these, or several traces, gives means with confidence intervals."
    )
    sweep.add_argument(
        "--vary",
        action="append",
        default=[],
        type=common.assignment,
        metavar="OPTION=A,B",
        help="try these values, split at ; if they hold commas; repeat it for each option",
    )
    sweep.add_argument(
        "--runs", type=common.whole_number(1), metavar="N", help="seeds for each trace (default: 1)"
    )
    sweep.add_argument(
        "--goal",
        choices=GOALS,
        help="what the best policy is best at (default: smallest-fleet or growth if you ask for it,"
        " else first-rejection)",
    )
    sweep.add_argument("--save", metavar="FILE", help="write the best policy here, as a nova.conf fragment")


def run(args: argparse.Namespace) -> int:
    traces = [workload_flags.source(args, path) for path in args.traces or ()]
    if len(traces) > 1 or args.vary or args.runs or args.goal or args.save:
        _sweep(args, traces or None)
    else:
        _compare(args, traces[0] if traces else None)
    return common.DONE


def _compare(args: argparse.Namespace, trace: str | Template | None) -> None:
    from nfv_scheduler.api.replay import compare
    from nfv_scheduler.formats.results.replay_writer import comparison_document
    from nfv_scheduler.report.replay import comparison_view

    with common.progress() as progress:
        replays = compare(args.inventory, trace, seed=args.seed, progress=progress, **_common_arguments(args))
    common.emit(args, lambda: comparison_document(replays), lambda: comparison_view(replays), replays)
    question_flags.warn_of(args, [note for replay in replays for note in replay.notes])


def _sweep(args: argparse.Namespace, traces: list[str | Template] | None) -> None:
    from nfv_scheduler.api.sweep import sweep
    from nfv_scheduler.formats.policy_writer import policy_text
    from nfv_scheduler.formats.results.replay_writer import sweep_document
    from nfv_scheduler.report.sweep import sweep_view

    with common.progress() as progress:
        result = sweep(
            args.inventory,
            traces,
            vary=_values_by_option(args.vary),
            runs=args.runs or 1,
            goal=_goal(args),
            seed=args.seed or 0,
            progress=progress,
            **_common_arguments(args),
        )
    common.emit(args, lambda: sweep_document(result), lambda: sweep_view(result), result)
    question_flags.warn_of(args, result.notes)
    if args.save:
        common.deliver(policy_text(result.ranked[0].policy), args.save)


def _goal(args: argparse.Namespace) -> str:
    if args.goal:
        return args.goal
    if args.smallest_fleet:
        return "smallest-fleet"
    return "growth" if args.grow else "first-rejection"


def _common_arguments(args: argparse.Namespace) -> dict[str, Any]:
    return {
        "policies": args.policy or PRESET_NAMES,
        "engine": args.engine,
        "cell_strategy": args.cell_strategy,
        "jobs": args.jobs,
        "cluster": args.cluster,
        "smallest_fleet": args.smallest_fleet,
        "grow": args.grow,
    }


def _values_by_option(flags: list[tuple[str, str]]) -> dict[str, list[str]]:
    values: dict[str, list[str]] = {}
    for option, text in flags:
        # Values that hold commas themselves, such as lists of filters, are parted by semicolons.
        parts = text.split(";" if ";" in text else ",")
        values.setdefault(option, []).extend(part.strip() for part in parts if part.strip())
    return values
