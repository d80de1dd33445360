"""The flags that the questions about a cloud share."""

import argparse
from collections.abc import Sequence
from typing import Any

from nfv_scheduler.cli import common, outputs, replay_flags
from nfv_scheduler.model.explanations.note import Note

FLAVOR_HELP = "a flavor of the inventory, or a pinned one like cpus=8,ram=16GiB,cells=1"


def add(parser: argparse.ArgumentParser, policy_help: str = "", own_forms: tuple[str, ...] = ()) -> None:
    parser.add_argument(
        "--policy",
        default=None if policy_help else "nfv",
        metavar="P",
        help=policy_help or f"{replay_flags.POLICY_HELP} (default: nfv)",
    )
    common.add_cell_strategy(parser)
    common.add_output(parser, own_forms)


def add_request(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--group", metavar="NAME", help="as a member of this server group")
    parser.add_argument("--zone", metavar="NAME", help="in this availability zone")
    parser.add_argument(
        "--project", metavar="ID", help="for this project (default: one that no aggregate names)"
    )
    parser.add_argument(
        "--image-property",
        action="append",
        default=[],
        type=common.assignment,
        metavar="KEY=VALUE",
        help="from an image with this property; repeat it for each",
    )
    parser.add_argument(
        "--port",
        action="append",
        default=[],
        metavar="PORT",
        help="with this port, PHYSNET[:VNIC_TYPE[:NUMA_POLICY]] or tunnel; repeat it for each",
    )
    for flag, where in (("--same-host", "on"), ("--different-host", "not on")):
        help_text = f"{where} the host of this server; repeat it for each"
        parser.add_argument(flag, action="append", default=[], metavar="SERVER", help=help_text)


def boot_details(args: argparse.Namespace) -> dict[str, Any]:
    """Return the project, image, hints and ports that ``add_request`` asks for, as a question's arguments."""
    return {
        "project": args.project,
        "image_properties": {key: value.strip() for key, value in args.image_property},
        "same_host": args.same_host,
        "different_host": args.different_host,
        "ports": args.port,
    }


def add_redundancy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--redundancy",
        action="append",
        default=[],
        type=common.assignment,
        metavar="GROUP=N+R",
        help="a group's redundancy, where the inventory lacks it; repeat it for each",
    )


def warn_of(args: argparse.Namespace, notes: Sequence[Note]) -> None:
    """Print an answer's notes on standard error if its form, such as CSV or a script, has no place for them."""
    if notes and (outputs.form_of(args) in ("csv", "prometheus") or outputs.export_of(args)):
        common.tell(*dict.fromkeys(note.text for note in notes))
