"""The flags that the questions about a cloud share."""

import argparse

from nfv_scheduler.cli import common, replay_flags

FLAVOR_HELP = "a flavor of the inventory, or a pinned one like cpus=8,ram=16GiB,cells=1"


def add(parser: argparse.ArgumentParser, policy_help: str = "") -> None:
    parser.add_argument(
        "--policy",
        default=None if policy_help else "nfv",
        metavar="P",
        help=policy_help or f"{replay_flags.POLICY_HELP} (default: nfv)",
    )
    common.add_cell_strategy(parser, default=None)
    common.add_output(parser)


def add_request(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--group", metavar="NAME", help="as a member of this server group")
    parser.add_argument("--zone", metavar="NAME", help="in this availability zone")


def add_redundancy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--redundancy",
        action="append",
        default=[],
        type=common.assignment,
        metavar="GROUP=N+R",
        help="a group's redundancy, where the inventory lacks it; repeat it for each",
    )
