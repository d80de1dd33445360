"""Compare every preset on a bundled example, and write a report to look at."""

import argparse

from nfv_scheduler.cli import common

EXAMPLE = "nfv-scheduler demo\nnfv-scheduler demo --copy-to examples"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--copy-to", metavar="DIR", help="copy the manual's example files here instead")
    common.add_seed(parser)
    common.add_output(parser)
    common.add_report(parser, default="nfv-scheduler-demo.html")


def run(args: argparse.Namespace) -> int:
    from nfv_scheduler.api import examples
    from nfv_scheduler.formats.results.replay_writer import comparison_document
    from nfv_scheduler.report.replay import comparison_view

    if args.copy_to:
        common.tell(f"Copied {', '.join(examples.copy_examples(args.copy_to))}.")
        return common.DONE
    replays = examples.compare_example(args.seed)
    common.emit(args, lambda: comparison_document(replays), lambda: comparison_view(replays), replays)
    common.tell(
        f"Open {args.report} in a browser. For the input files, run: nfv-scheduler demo --copy-to DIR"
    )
    return common.DONE
