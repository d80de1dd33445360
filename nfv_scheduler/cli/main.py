"""Find the commands, run one, and turn failures into one line and an exit status."""

import argparse
import atexit
import gc
import importlib
import logging
import os
import pkgutil
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from nfv_scheduler.cli import commands, common, outputs
from nfv_scheduler.errors import InputError, WorkerError, minimal_install_error
from nfv_scheduler.formats.parsing.text import refusing_as_input
from nfv_scheduler.search.interruption import start_up_counted

BAD_INPUT, FAILED, INTERRUPTED, PIPE_CLOSED = 2, 3, 130, 141
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:  # type: ignore[override]
        from importlib import metadata

        print(parser.prog, metadata.version("nfv-scheduler"))
        parser.exit()


class _StoreOnce(argparse.Action):
    """Takes one value. Left to argparse, a second one would replace the first without a word."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        flag: str | None = None,
    ) -> None:
        given = vars(namespace).setdefault("given", set())
        if flag and self.dest in given:
            parser.exit(
                BAD_INPUT, f"error: {self.option_strings[-1]} is given twice, but takes one value; keep one\n"
            )
        given.add(self.dest)
        setattr(namespace, self.dest, values)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, _StoreOnce)


class _Diagnostics(logging.Handler):
    """Each distinct message once, on one line of standard error."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._seen:
            self._seen.add(message)
            _say(record.levelname.lower(), message)


def build_parser(only: str | None = None) -> argparse.ArgumentParser:
    """If ``only`` names a command, the others are left out, which spares the time of importing them."""
    parser = _Parser(
        prog="nfv-scheduler",
        description="NUMA-aware, resilient placement for NFV clouds on OpenStack.",
        epilog="Exit status: 0 done, 1 the answer is no, 2 bad input, 3 failed. Start with: nfv-scheduler demo",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    _add_commands(parser, commands, only)
    return parser


def _add_commands(parser: argparse.ArgumentParser, package: ModuleType, only: str | None = None) -> None:
    """A command is a module with a docstring, ``EXAMPLE``, ``add_arguments`` and ``run``."""
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    modules = {
        found.name.rstrip("_").replace("_", "-"): found
        for found in pkgutil.iter_modules(package.__path__)
        if not found.name.startswith("_")
    }
    for name, found in modules.items():
        if only in modules and name != only:
            continue
        module = importlib.import_module(f"{package.__name__}.{found.name}")
        description = module.__doc__ or ""
        command = subparsers.add_parser(
            name,
            help=description.split("\n")[0],
            description=description,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if found.ispkg:
            _add_commands(command, module)
        else:
            command.epilog = "example:\n" + "\n".join(f"  {line}" for line in module.EXAMPLE.splitlines())
            module.add_arguments(command)
            command.set_defaults(
                run=module.run, outputs=outputs.USUAL_OUTPUTS | getattr(module, "OUTPUTS", {})
            )


def main(argv: Sequence[str] | None = None) -> int:
    if sys.stderr is None:
        # It was closed, and print would put warnings in the result instead.
        sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    # A large cloud is millions of objects that live to the end, and few of them are in cycles.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Frozen, they are left to the system at the end, and not walked and freed one by one.
    atexit.register(gc.freeze)
    logger, diagnostics = logging.getLogger("nfv_scheduler"), _Diagnostics()
    logger.addHandler(diagnostics)
    try:
        with start_up_counted():
            words = sys.argv[1:] if argv is None else argv
            args = build_parser(only=words[0] if words else None).parse_args(words)
            with refusing_as_input(outputs.check(args)):
                common.apply_rules(args)
                return args.run(args)
    except InputError as error:
        _say("error", str(error))
        return BAD_INPUT
    except WorkerError as error:
        _say("error", str(error))
        return FAILED
    except MemoryError:
        _say("error", "out of memory; split the input, or allow the process more")
        return BAD_INPUT
    except KeyboardInterrupt:
        _say("error", "interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except Exception as error:
        return _report_unexpected(error)
    finally:
        logger.removeHandler(diagnostics)


def _report_unexpected(error: Exception) -> int:
    if missing := minimal_install_error(error):
        _say("error", str(missing))
        return BAD_INPUT
    if os.environ.get("NFV_SCHEDULER_DEBUG"):
        raise error
    # Left to Python, this would end with the status 1, which scripts take for the answer "no".
    _say("error", f"internal fault: {error!r}; run it with NFV_SCHEDULER_DEBUG=1 and report what it prints")
    return FAILED


def _say(level: str, message: str) -> None:
    from nfv_scheduler.report.view import printable

    print(f"{level}: {printable(message)}", file=sys.stderr)
