"""Flags of the commands that read a workload, which may be a Heat template."""

from __future__ import annotations

import argparse

from nfv_scheduler.cli import common
from nfv_scheduler.model.template import Template


def add(parser: argparse.ArgumentParser) -> None:
    heat = parser.add_argument_group("for a Heat template, a VNFD or a dimensioning sheet")
    heat.add_argument(
        "-e", "--environment", action="append", metavar="FILE", help="an environment file; repeat it for each"
    )
    heat.add_argument(
        "--parameter",
        action="append",
        type=common.assignment,
        metavar="KEY=VALUE",
        help="a parameter's value (or a VNFD's input); repeat it for each",
    )
    heat.add_argument(
        "--physnet",
        action="append",
        type=common.assignment,
        metavar="NETWORK=PHYSNET",
        help="the physnet, or tunnel, of a network in a template, a VNFD or a sheet; repeat it for each",
    )


def source(args: argparse.Namespace, path: str) -> str | Template:
    if not (args.environment or args.parameter or args.physnet):
        return path
    return Template(path, tuple(args.environment or ()), dict(args.parameter or ()), dict(args.physnet or ()))
