"""Heat's intrinsic functions of plain values. Scalars are text, as the YAML reader leaves them.

A function raises ValueError, TypeError or LookupError for arguments that Heat would refuse.
"""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

_TRUE, _FALSE = ("t", "true", "on", "y", "yes", "1"), ("f", "false", "off", "n", "no", "0")
_MOST_CHARACTERS, _MOST_REPEATS = 2**22, 100_000

#: Heat has these too. What they give is never guessed.
UNEVALUATED = frozenset(("digest", "get_file", "make_url", "map_replace", "resource_facade", "yaql", "Ref"))


def truth(value: Any) -> bool:
    word = str(value).strip().lower()
    if word not in _TRUE + _FALSE:
        raise ValueError("it is neither true nor false")
    return word in _TRUE


def same(left: Any, right: Any) -> bool:
    if isinstance(left, bool) or isinstance(right, bool):
        words = [str(each).lower() for each in (left, right)]
        return all(word in _TRUE for word in words) or all(word in _FALSE for word in words)
    return left == right


def replaced(value: Any, replacements: Mapping[str, str]) -> Any:
    """In all text of a value. The longest placeholder wins, and what it brings is left alone."""
    if isinstance(value, list):
        return [replaced(each, replacements) for each in value]
    if isinstance(value, dict):
        return {replaced(key, replacements): replaced(each, replacements) for key, each in value.items()}
    if not isinstance(value, str) or not (found := [key for key in replacements if key and key in value]):
        return value
    _check_length(sum(value.count(key) * len(replacements[key]) for key in found))
    pattern = "|".join(map(re.escape, sorted(found, key=len, reverse=True)))
    return re.sub(pattern, lambda match: replacements[match[0]], value)


def _check_length(characters: int) -> None:
    if characters > _MOST_CHARACTERS:
        raise ValueError(f"its result would have over {_MOST_CHARACTERS:,} characters")


def _text(value: Any) -> str:
    if isinstance(value, str | bool):
        return str(value)
    return "" if value is None else json.dumps(value, sort_keys=True)


def _listed(value: Any) -> list[Any]:
    if not isinstance(value, list | None):
        raise TypeError("it needs a list")
    return value or []


def _list_join(arguments: Any) -> str:
    separator, *lists = _listed(arguments)
    texts = [_text(item) for each in lists for item in _listed(each)]
    _check_length(sum(len(text) + len(separator) for text in texts))
    return separator.join(texts)


def _str_replace(arguments: Any) -> str:
    return replaced(_text(arguments["template"]), {k: _text(v) for k, v in arguments["params"].items()})


def _str_split(arguments: Any) -> Any:
    separator, text, *index = _listed(arguments)
    return text.split(separator)[int(index[0])] if index else text.split(separator)


def _list_concat(arguments: Any) -> list[Any]:
    return [item for each in _listed(arguments) for item in _listed(each)]


def _repeat(arguments: Any) -> list[Any]:
    lists = {key: list(each or ()) for key, each in arguments["for_each"].items()}
    combine: Any = itertools.product if truth(arguments.get("permutations", True)) else zip
    count = (max if combine is zip else math.prod)(map(len, lists.values()))
    if count > _MOST_REPEATS:
        raise ValueError(f"its result would have over {_MOST_REPEATS:,} items")
    _check_length(count * len(repr(arguments["template"])))
    return [replaced(arguments["template"], dict(zip(lists, each))) for each in combine(*lists.values())]


FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "contains": lambda arguments: any(same(arguments[0], each) for each in arguments[1]),
    "equals": lambda arguments: same(*_listed(arguments)),
    "filter": lambda arguments: [each for each in _listed(arguments[1]) if each not in _listed(arguments[0])],
    "list_concat": _list_concat,
    "list_concat_unique": lambda arguments: list(
        {repr(each): each for each in _list_concat(arguments)}.values()
    ),
    "list_join": _list_join,
    "map_merge": lambda arguments: {k: v for each in _listed(arguments) for k, v in (each or {}).items()},
    "repeat": _repeat,
    "str_replace": _str_replace,
    "str_replace_strict": _str_replace,
    "str_replace_vstrict": _str_replace,
    "str_split": _str_split,
}
