"""Write a chain placement as a Heat template or a script of openstack commands."""

import argparse
import os
import re
from collections.abc import Iterable

from nfv_scheduler.cli import common, outputs
from nfv_scheduler.cli.commands.chain import _files
from nfv_scheduler.errors import InputError

EXAMPLE = """\
nfv-scheduler chain export chains.yaml placement.json --output stack.yaml
nfv-scheduler chain export chains.yaml front.json --point 3 --to shell --image vnf --network data"""
OUTPUTS = {
    "output": outputs.Output(
        {".sh": "shell", **dict.fromkeys((".yaml", ".yml", ".hot", ".template"), "heat")}, stated_by=("to",)
    )
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _files.add_placed_chains(parser)
    parser.add_argument(
        "--to", choices=("heat", "shell"), help="(default: shell if --output ends in .sh, or else heat)"
    )
    parser.add_argument(
        "--point",
        type=common.whole_number(0),
        metavar="N",
        help="which point of a front, from 0 (default: the picked one)",
    )
    parser.add_argument(
        "--keep",
        action="append",
        metavar="PLACEMENT",
        help="what already runs, so that only the difference is booted; repeat it for each wave, oldest first",
    )
    parser.add_argument(
        "--per-site",
        action="store_true",
        help="write one file for each site: `-o stack.yaml` gives stack-SITE.yaml",
    )
    common.add_image_and_network(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="write it here, not to standard output")


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.chains.export import export_chains, export_chains_by_site

    names = ("point", "keep", "image", "network", "inventory", "trace", "policy")
    options = {name: getattr(args, name) for name in names}
    options["to"] = args.to or ("shell" if outputs.ending_of(args.output) == ".sh" else "heat")
    if not args.per_site:
        common.deliver(export_chains(args.file, args.placement, **options), args.output)
        return common.DONE

    if args.output in (None, "-"):
        raise InputError("--per-site writes several files", fix="give --output, such as stack.yaml")
    texts = export_chains_by_site(args.file, args.placement, **options)
    for site, path in _paths_by_site(args, texts).items():
        common.deliver(texts[site], path)
        common.deliver(f"{path}\n", None)
    return common.DONE


def _paths_by_site(args: argparse.Namespace, sites: Iterable[str]) -> dict[str, str]:
    """Name each site's file. Refuse a name that is an input's, or another site's."""
    stem, ending = os.path.splitext(args.output)
    inputs = (args.file, args.placement, *(args.keep or ()), args.inventory, args.trace, args.policy)
    taken = {os.path.realpath(path).casefold() for path in inputs if path}
    paths = {}
    for site in sites:
        word = re.sub(r"[^\w.-]+", "_", site)
        paths[site] = path = f"{stem}-{word}{ending}"
        if os.path.realpath(path).casefold() in taken:
            raise InputError(
                f"site {site} would go to a file that is in use", path, "change --output or its name"
            )
        taken.add(os.path.realpath(path).casefold())
    return paths
