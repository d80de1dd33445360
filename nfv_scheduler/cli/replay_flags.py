"""The flags that replay and compare share."""

import argparse

from nfv_scheduler.cli import common
from nfv_scheduler.model.policies.presets import PRESET_NAMES

POLICY_HELP = f"a nova.conf, or one of {', '.join(PRESET_NAMES)}"


def add(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--engine",
        choices=("builtin", "nova"),
        default="builtin",
        help="our fast model of Nova, or Nova's own classes (default: builtin)",
    )
    common.add_cell_strategy(parser)
    common.add_seed(parser, default=None)
    common.add_output(parser)
    common.add_report(parser)
