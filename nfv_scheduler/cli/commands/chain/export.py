"""Write a chain placement as a Heat template or a script of openstack commands."""

import argparse

from nfv_scheduler.cli import common, outputs
from nfv_scheduler.cli.commands.chain import _files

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
        "--point", type=common.whole_number(0), metavar="N", help="which point of a front, from 0"
    )
    common.add_image_and_network(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="write it here, not to standard output")


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.chains.export import export_chains

    text = export_chains(
        args.file,
        args.placement,
        to=args.to or ("shell" if outputs.ending_of(args.output) == ".sh" else "heat"),
        point=args.point,
        image=args.image,
        network=args.network,
        inventory=args.inventory,
        trace=args.trace,
        policy=args.policy,
    )
    common.deliver(text, args.output)
    return common.DONE
