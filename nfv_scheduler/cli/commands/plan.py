"""Place a whole workload on the fewest hosts, with a proven lower bound."""

import argparse

from nfv_scheduler.cli import common, outputs, question_flags, replay_flags, workload_flags
from nfv_scheduler.errors import InputError
from nfv_scheduler.model.ordering import AGGREGATORS, SORTING_RULES
from nfv_scheduler.model.results.plan import ALGORITHM_NAMES, ExportForm, Tuning

EXAMPLE = """\
nfv-scheduler plan site.yaml workload.csv --spare-hosts 1 --output plan.json
nfv-scheduler plan site.yaml workload.csv --export shell --output boot.sh
nfv-scheduler plan workload.csv --host-shape cells=2,cpus=32,ram=128GiB
nfv-scheduler plan cloud.yaml workload.csv --buy cmp-01,price=9000 --buy cmp-05,price=14000 --survive rack"""
OUTPUTS = outputs.WITH_A_SCRIPT


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inventory", nargs="?", metavar="INVENTORY", help="hosts and their servers")
    common.add_rules(parser)
    parser.add_argument(
        "workload", metavar="WORKLOAD", help="components: our forms, Heat, SOL001 or a spreadsheet"
    )
    parser.add_argument(
        "--algorithm",
        default="auto",
        metavar="A",
        help=f"{', '.join(ALGORITHM_NAMES)}, or all to compare them (default: auto)",
    )
    parser.add_argument(
        "--policy",
        default="nfv",
        metavar="P",
        help=f"whose filters the plan keeps: {replay_flags.POLICY_HELP} (default: nfv)",
    )
    common.add_time_limit(parser, 30)
    parser.add_argument(
        "--spare-hosts",
        type=common.whole_number(0),
        default=0,
        metavar="K",
        help="keep room to restart every replica after any K hosts fail",
    )
    parser.add_argument(
        "--host-shape",
        metavar="SHAPE",
        help="plan on new hosts: like a named host of the inventory, or cells=2,cpus=32,ram=128GiB (sizes of one"
        " cell); add racks=N to spread them",
    )
    common.add_cell_strategy(parser)
    common.add_seed(parser)
    common.add_output(parser)
    common.add_report(parser)
    workload_flags.add(parser)

    buying = parser.add_argument_group("to order hosts")
    buying.add_argument(
        "--buy",
        action="append",
        default=[],
        metavar="SHAPE",
        help="a host of the inventory or a shape that may be ordered, with price=N and perhaps rack=NAME, racks=N"
        " or zone=NAME; repeat it for each",
    )
    buying.add_argument(
        "--survive",
        choices=("host", "rack"),
        help="order enough that losing any one strands no server, running or planned",
    )

    export = parser.add_argument_group("to carry the plan out")
    export.add_argument(
        "--export",
        choices=[form.value for form in ExportForm],
        help="write a Heat template or an openstack script",
    )
    common.add_image_and_network(export)

    paper, usual = parser.add_argument_group("for the packing paper's algorithms"), Tuning()
    paper.add_argument(
        "--sorting-rule", choices=SORTING_RULES, default=usual.sorting_rule, help="(default: %(default)s)"
    )
    paper.add_argument(
        "--aggregator", choices=AGGREGATORS, default=usual.aggregator, help="(default: %(default)s)"
    )
    paper.add_argument(
        "--gamma",
        type=common.share,
        default=usual.gamma,
        help="the share of hosts that heuristic-random draws from (default: %(default)s)",
    )
    paper.add_argument(
        "--share-hosts", action="store_true", help="let coloured-approx's colour classes share hosts"
    )


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api import planning
    from nfv_scheduler.api.arguments.plan_request import check_buying, plan_request
    from nfv_scheduler.formats.results.plan_writer import plan_document, plans_document
    from nfv_scheduler.report.planning import plan_view, plans_view

    export = outputs.export_of(args)
    compares = args.algorithm == planning.ALL_ALGORITHMS
    if export and (compares or args.format or args.report):
        raise InputError(
            "--export writes one plan in its own form", fix="drop --format, --report and --algorithm all"
        )
    check_buying(args.buy, args.survive, args.algorithm, args.spare_hosts, args.host_shape)
    tuning = Tuning(args.sorting_rule, args.aggregator, args.gamma, args.share_hosts)
    workload = workload_flags.source(args, args.workload)
    request = plan_request(
        args.inventory,
        workload,
        args.policy,
        args.cell_strategy,
        args.spare_hosts,
        args.host_shape,
        tuning,
        args.rules,
    )
    with common.progress() as progress:
        if args.buy:
            plans = [
                planning.plan_and_buy(request, args.buy, args.survive, args.time_limit, args.seed, progress)
            ]
        else:
            algorithms = planning.algorithm_names() if compares else [args.algorithm]
            plans = planning.plan_with_each(request, algorithms, args.time_limit, args.seed, progress)
    if compares:
        common.emit(args, lambda: plans_document(plans), lambda: plans_view(plans), plans)
    elif not export:
        common.emit(args, lambda: plan_document(plans[0]), lambda: plan_view(plans[0]), plans)
    elif plans[0].fits:
        text = planning.export_plan(plans[0], to=export, image=args.image, network=args.network)
        common.deliver(text, args.output)
        if args.buy:
            common.tell(plan_view(plans[0]).headline)
    else:
        view = plan_view(plans[0])
        common.tell(view.headline, *view.notes, "Nothing was exported.")
    if plans[0].fits or not export:
        question_flags.warn_of(args, [note for plan in plans for note in plan.notes])
    return common.DONE if any(plan.fits for plan in plans) else common.ANSWER_IS_NO
