"""Write a random workload and hosts for it, as the packing paper does."""

import argparse

from nfv_scheduler.cli import common, outputs

EXAMPLE = "nfv-scheduler generate hosts.csv random.csv --replicas 500 --cells 2 --seed 1"
OUTPUTS = dict.fromkeys(("inventory", "workload"), outputs.Output({".csv": "csv"}))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("inventory", metavar="INVENTORY", help="the CSV file to write the hosts to")
    parser.add_argument("workload", metavar="WORKLOAD", help="the CSV file to write the components to")
    parser.add_argument(
        "--replicas", type=common.whole_number(1, 100_000), default=100, metavar="N", help="(default: 100)"
    )
    parser.add_argument(
        "--cells", type=common.whole_number(1, 64), default=2, metavar="N", help="of a host (default: 2)"
    )
    parser.add_argument(
        "--sizes",
        choices=("paper", "flavors"),
        default="paper",
        help="uniform up to a whole cell, or 24 realistic flavors (default: paper)",
    )
    common.add_seed(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.planning import write_generated

    write_generated(args.inventory, args.workload, args.sizes, args.replicas, args.cells, args.seed)
    return common.DONE
