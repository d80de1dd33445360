"""Everything that programs may rely on, one line each. As a program, it adds what is new to surface.txt."""

import argparse
import dataclasses
import inspect
import pathlib
from importlib import metadata

import nfv_scheduler
from nfv_scheduler import conf
from nfv_scheduler.cli.main import build_parser
from nfv_scheduler.model.groups.group import LIMIT_SPECS
from nfv_scheduler.model.policies.presets import PRESETS

PINNED = pathlib.Path(__file__).with_name("surface.txt")


def of_parser(parser, words):
    yield words
    positionals = [
        each.metavar for each in parser._actions if not each.option_strings and each.metavar != "COMMAND"
    ]
    yield from (f"{words} #{index} {name}" for index, name in enumerate(positionals))
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, command in action.choices.items():
                yield from of_parser(command, f"{words} {name}")
        for flag in set(action.option_strings) - {"-h", "--help"}:
            yield f"{words} {flag}"
            yield from (
                f"{words} {flag} {choice}" for choice in action.choices or () if flag.startswith("--")
            )


def of_export(name):
    value = getattr(nfv_scheduler, name)
    yield name
    if inspect.isfunction(value):
        for index, each in enumerate(inspect.signature(value).parameters.values()):
            yield f"{name}({'' if each.kind == each.KEYWORD_ONLY else f'#{index} '}{each.name})"
    else:
        fields = (
            [field.name for field in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
        )
        members = {*fields, *vars(value), *getattr(value, "__annotations__", ())}
        yield from (f"{name}.{member}" for member in members if not member.startswith("_"))


def surface():
    return {
        *of_parser(build_parser(), "nfv-scheduler"),
        *(line for name in nfv_scheduler.__all__ for line in of_export(name)),
        *(
            f"plug-in {each.group} {each.name}"
            for each in metadata.distribution("nfv-scheduler").entry_points
        ),
        *(f"option {option.dest}" for option in conf.OPTS),
        *(f"extra spec nfv:{key}" for key in LIMIT_SPECS),
        *(f"preset {name}" for name in PRESETS),
    }


if __name__ == "__main__":
    known = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join(sorted({*known, *surface()})) + "\n")
