"""Flags and output that all commands share."""

from __future__ import annotations

import argparse
import contextlib
import importlib.util
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from nfv_scheduler.cli.outputs import form_of
from nfv_scheduler.errors import InputError

if TYPE_CHECKING:
    from nfv_scheduler.report.view import View
    from nfv_scheduler.search.budget import Progress

DONE, ANSWER_IS_NO = 0, 1


def whole_number(minimum: int, maximum: int = 2**31 - 1) -> Callable[[str], int]:
    """An argparse type."""

    def parse(text: str) -> int:
        if not (text.isdecimal() and len(text) < 20 and minimum <= int(text) <= maximum):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {minimum} to {maximum:,}")
        return int(text)

    return parse


def positive_number(text: str) -> float:
    """An argparse type."""
    with contextlib.suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")


def share(text: str) -> float:
    """An argparse type."""
    if positive_number(text) > 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a share from 0 to 1")
    return float(text)


def assignment(text: str) -> tuple[str, str]:
    """An argparse type."""
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise argparse.ArgumentTypeError(f"{text[:60]!r} is not KEY=VALUE")
    return key.strip(), value


def add_inventory(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inventory", metavar="INVENTORY", help="hosts and their servers: YAML, JSON, CSV or xlsx"
    )
    add_rules(parser)


def add_rules(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--rules",
        metavar="FILE",
        help="site rules (default: the rules_file of a nova.conf given as the policy)",
    )


def apply_rules(args: argparse.Namespace) -> None:
    """Replace the inventory's path by the inventory under ``--rules``, so that no command can overlook them."""
    if getattr(args, "rules", None) is None:
        return
    from nfv_scheduler.api.arguments import inputs

    args.rules = inputs.load_rules(args.rules)
    if args.inventory is not None:
        args.inventory_file = args.inventory
        args.inventory = inputs.load_inventory(args.inventory, rules=args.rules)


def add_output(parser: argparse.ArgumentParser, own_forms: tuple[str, ...] = ()) -> None:
    parser.add_argument(
        "-f",
        "--format",
        choices=("table", "json", "csv", "yaml", *own_forms),
        help="form of the result (default: by the ending of --output, or else table)",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write the result here, not to standard output"
    )


def add_report(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    help_text = "also write a page with pictures"
    if default:
        help_text += " (default: %(default)s)"
    parser.add_argument("--report", default=default, metavar="FILE.html", help=help_text)


def add_image_and_network(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--image", metavar="NAME", help="the servers' image, unless given at boot")
    parser.add_argument("--network", metavar="NAME", help="the servers' network, or none")


def add_seed(parser: argparse.ArgumentParser, default: int | None = 0) -> None:
    parser.add_argument(
        "--seed", type=whole_number(0), default=default, metavar="N", help="for random choices (default: 0)"
    )


def add_time_limit(parser: argparse.ArgumentParser, default: float) -> None:
    parser.add_argument(
        "--time-limit",
        type=positive_number,
        default=default,
        metavar="SECONDS",
        help="stop the search after this long; Ctrl-C stops it sooner (default: %(default)g)",
    )


def add_cell_strategy(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--cell-strategy",
        choices=("spread", "pack"),
        help="how compute nodes choose among their NUMA cells (Nova's default: spread)",
    )


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--jobs", type=whole_number(1, 1024), metavar="N", help="local processes (default: every core)"
    )
    parser.add_argument(
        "--cluster", metavar="ADDRESS", help="run on the Dask scheduler at this address instead"
    )


def emit(
    args: argparse.Namespace, document: Callable[[], Any], view: Callable[[], View], result: Any = None
) -> None:
    """Print or save the result. Only the form that was asked for is built. A report draws ``result``."""
    from nfv_scheduler.formats import output
    from nfv_scheduler.report import view as views

    form = form_of(args)
    if form == "json":
        text = output.json_text(document())
    elif form == "yaml":
        text = output.yaml_text(json.loads(output.json_text(document())))
    elif form == "html":
        text = _page(view(), result)
    elif form == "csv":
        text = views.csv_text(view())
    else:
        text = views.terminal_text(view())
    deliver(text, args.output)
    if result is not None and args.report:
        output.write_text(args.report, _page(view(), result))


def _page(view: View, result: Any) -> str:
    from nfv_scheduler.report.html.page import page_text

    return page_text(view, result)


def tell(*lines: str) -> None:
    """Print on standard error, for when standard output holds an export."""
    from nfv_scheduler.report.view import printable

    print(*map(printable, lines), sep="\n", file=sys.stderr)


def deliver(text: str, path: str | None) -> None:
    """Write text to a file, or to standard output if none is named."""
    from nfv_scheduler.formats import output

    if path and path != "-":
        output.write_text(path, text)
        return
    if sys.stdout is None:
        raise InputError("it is closed", "standard output", "leave it open, or name a file with --output")
    encoding = sys.stdout.encoding or "utf-8"
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except BrokenPipeError:
        raise
    except OSError as error:
        # What is still buffered would fail again, with a second message, as Python exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise InputError(
            f"cannot write: {error.strerror}", "standard output", "check the free space"
        ) from None


@contextlib.contextmanager
def progress() -> Iterator[Progress | None]:
    """Show a bar on standard error for work that takes over a second, if that is a terminal."""
    # A minimal install has no tqdm.
    if not sys.stderr.isatty() or importlib.util.find_spec("tqdm") is None:
        yield None
        return
    import tqdm

    layout = "{percentage:3.0f}% |{bar:24}| {elapsed} {desc}"
    with tqdm.tqdm(total=1.0, delay=1, leave=False, miniters=0, bar_format=layout) as bar:

        def show(done: float, state: str) -> None:
            bar.set_description_str(state, refresh=False)
            bar.update(min(done, 1.0) - bar.n)

        yield show
