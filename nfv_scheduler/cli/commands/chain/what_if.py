"""Lose a host, rack, site or link: which chains run on, and which are lost."""

import argparse

from nfv_scheduler.cli import common, question_flags
from nfv_scheduler.cli.commands.chain import _files
from nfv_scheduler.model.chains.availability import PartKind

EXAMPLE = """\
nfv-scheduler chain what-if five-nines.yaml protected.json --each rack
nfv-scheduler chain what-if five-nines.yaml protected.json --site dc1 --link dc2-internet"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _files.add_placed_chains(parser)
    for kind in PartKind:
        parser.add_argument(
            f"--{kind}",
            action="append",
            default=[],
            metavar="A-B" if kind == PartKind.LINK else "NAME",
            help=f"a {kind} that fails; repeat it for each",
        )
    parser.add_argument(
        "--each",
        type=str.lower,
        choices=list(PartKind),
        help="fail each in turn, along with any that are named (default: every part, if none is named)",
    )
    common.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.chains.what_if import chain_what_if
    from nfv_scheduler.formats.chains.protection_writer import chain_what_if_document
    from nfv_scheduler.report.chains.what_if import chain_what_if_view

    result = chain_what_if(
        args.file,
        args.placement,
        hosts=args.host,
        racks=args.rack,
        sites=args.site,
        links=args.link,
        each=args.each,
        inventory=args.inventory,
        trace=args.trace,
        policy=args.policy,
    )
    common.emit(args, lambda: chain_what_if_document(result), lambda: chain_what_if_view(result))
    question_flags.warn_of(args, result.notes)
    return common.DONE if result.is_survived else common.ANSWER_IS_NO
