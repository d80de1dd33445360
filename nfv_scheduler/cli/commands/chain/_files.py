"""The arguments that name a chain command's input."""

import argparse
import logging

LOG = logging.getLogger(__name__)


class AlgorithmNames(list[str]):
    """The names that the help lists. Any other passes too, since it may be a plug-in's."""

    def __contains__(self, name: object) -> bool:
        return True


def add_cloud(parser: argparse._ActionsContainer) -> None:
    """Add the flags that describe the sites that Nova runs."""
    parser.add_argument(
        "--inventory", metavar="FILE", help="hosts and flavors, in place of the chain file's `inventory`"
    )
    parser.add_argument(
        "--policy",
        metavar="POLICY",
        help="a nova.conf or a preset, whose filters must pass every instance on Nova's sites (default: nfv)",
    )


def add_trace(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--trace", metavar="FILE", help="chains (CSV, xlsx, YAML or JSON), in place of the chain file's"
    )


def add_keep(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--keep", metavar="PLACEMENT", help="what already runs; its instances and routes stay as they are"
    )


def add_model(parser: argparse._ActionsContainer, default: str) -> None:
    parser.add_argument(
        "--model",
        type=str.lower,
        choices=("strict", "paper"),
        help=f"how failures are judged; the paper's does not ask for routes between backups (default: {default})",
    )


def warn_if_unseen(args: argparse.Namespace, shortfall: str) -> None:
    """Say that an answer falls short, if it went to a file. The next command would take it for a whole one."""
    if args.output not in (None, "-"):
        LOG.warning("%s: %s", args.output, shortfall)


def add_placed_chains(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the chain file, or a folder that `chain pareto` reads")
    parser.add_argument(
        "placement", metavar="PLACEMENT", help="the JSON that a chain command printed, or YAML"
    )
    add_cloud(parser)
    add_trace(parser)
