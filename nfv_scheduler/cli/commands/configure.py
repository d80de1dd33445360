"""Merge a preset into your nova.conf, and say what changed and why.

Your comments, sections and filters stay. Run it again to change the mode or the preset;
--policy nova-default takes the edits back. The merged file holds your passwords.
"""

import argparse
import io
import sys

from nfv_scheduler.cli import common, outputs
from nfv_scheduler.model.policies.presets import PRESET_NAMES

EXAMPLE = """\
nfv-scheduler configure /etc/nova/nova.conf --observe --output nova-new.conf
nfv-scheduler configure /etc/nova/nova.conf --policy nfv-consolidate --output /etc/nova/nova.conf"""
OUTPUTS = {"output": outputs.Output({}, may_replace_input=True)}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "nova_conf", metavar="NOVA_CONF", help="your file; it changes only if --output names it"
    )
    parser.add_argument(
        "--policy", default="nfv", metavar="PRESET", help=f"{', '.join(PRESET_NAMES)} (default: %(default)s)"
    )
    parser.add_argument(
        "--observe", action="store_true", help="change no decision, and only log where we would have differed"
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write the merged file here, not to standard output"
    )


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.configuring import configure

    output = args.output if args.output and args.output != "-" else None
    result = configure(args.nova_conf, args.policy, observe=args.observe, output=output)
    if output is None:
        if isinstance(sys.stdout, io.TextIOWrapper):
            # In another encoding, a password could come out changed.
            sys.stdout.reconfigure(encoding="utf-8")
        common.deliver(result.text, None)
    if result.changes:
        common.tell(*map(str, result.changes), *result.notes)
        common.tell("Once the file is in place, restart nova-api, nova-conductor and nova-scheduler.")
    else:
        common.tell("Nothing to change.", *result.notes)
    return common.DONE
