"""Build an inventory from a cloud's exports, or from its APIs."""

import argparse
import logging
import os
import sys

from nfv_scheduler.cli import common, outputs
from nfv_scheduler.errors import InputError

LOG = logging.getLogger(__name__)

EXAMPLE = """\
nfv-scheduler import exports/ --output cloud.yaml
nfv-scheduler import --os-cloud prod compute_nodes.tsv --output cloud.yaml"""
OUTPUTS = {
    "output": outputs.Output(outputs.DOCUMENT_FORMS, stated_by=("format",)),
    "trace": outputs.Output(outputs.DOCUMENT_FORMS),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "exports",
        nargs="*",
        metavar="FILE_OR_DIR",
        help="output of the openstack client and of queries on Nova's databases, and a nova.conf",
    )
    parser.add_argument(
        "--os-cloud", metavar="NAME", help="read this cloud of clouds.yaml; nothing is changed"
    )
    parser.add_argument(
        "--rack-key",
        default="rack",
        metavar="KEY",
        help="the aggregate property that names a rack (default: rack)",
    )
    parser.add_argument(
        "--trace",
        metavar="FILE",
        help="write the servers' creates and deletes here, and leave the servers out of the inventory",
    )
    parser.add_argument(
        "-f",
        "--format",
        choices=("yaml", "json", "table", "csv"),
        help="the inventory as yaml or json, or only its summary as table or csv"
        " (default: json if --output ends in .json, or else yaml)",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write it here, and print the summary")


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api import importing
    from nfv_scheduler.formats import output
    from nfv_scheduler.formats.inventory.writers.inventory_writer import inventory_document
    from nfv_scheduler.formats.workload.demand_writer import trace_document
    from nfv_scheduler.report.importing import import_view
    from nfv_scheduler.report.view import terminal_text

    if args.trace and os.path.realpath(args.trace) == os.path.realpath(args.output or "-"):
        raise InputError("the trace and the inventory would go to one place", fix="give each its own file")
    with common.progress() as progress:
        options = {"os_cloud": args.os_cloud, "rack_key": args.rack_key, "progress": progress}
        if args.trace:
            inventory, trace = importing.import_history(args.exports, **options)
        else:
            inventory, trace = importing.import_cloud(args.exports, **options), None
    for assumption in inventory.assumptions:
        LOG.warning("%s", assumption)

    def deliver(document: object, path: str | None, form: str | None = None) -> None:
        common.deliver(output.document_text(document, form or output.document_form(path) or "yaml"), path)

    if trace:
        deliver(trace_document(trace), args.trace)
    view = import_view(inventory, trace)
    if args.format in ("table", "csv"):
        common.emit(args, dict, lambda: view)
        return common.DONE
    deliver(inventory_document(inventory), args.output, args.format)
    if args.output in (None, "-", "/dev/stdout") or args.trace == "-":
        print(view.headline, file=sys.stderr)
    else:
        common.deliver(terminal_text(view), None)
    return common.DONE
