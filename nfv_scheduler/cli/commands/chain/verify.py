"""Check a chain placement, or each point of a front, and recompute its metrics."""

import argparse

from nfv_scheduler.cli import common, question_flags
from nfv_scheduler.cli.commands.chain import _files
from nfv_scheduler.model.chains.protection import DEFAULT_SECONDS

EXAMPLE = "nfv-scheduler chain verify chains.yaml placement.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _files.add_placed_chains(parser)
    _files.add_model(parser, "the placement's own")
    common.add_time_limit(parser, DEFAULT_SECONDS)
    common.add_output(parser)


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api.chains.verify import verify_chains
    from nfv_scheduler.formats.chains.placement_writer import verdicts_document
    from nfv_scheduler.report.chains.verdicts import verdicts_view

    verdicts = verify_chains(
        args.file,
        args.placement,
        inventory=args.inventory,
        trace=args.trace,
        policy=args.policy,
        model=args.model,
        time_limit=args.time_limit,
    )
    common.emit(args, lambda: verdicts_document(verdicts), lambda: verdicts_view(verdicts))
    question_flags.warn_of(args, verdicts[0].notes)
    return common.DONE if all(verdict.valid for verdict in verdicts) else common.ANSWER_IS_NO
