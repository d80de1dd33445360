"""Heat's intrinsic functions of plain values. Scalars are text, as the YAML reader leaves them.

A function raises ValueError, TypeError or LookupError for arguments that Heat would refuse.
"""

from __future__ import annotations

import itertools
import json
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from nfv_scheduler.model.booleans import FALSE_WORDS, TRUE_WORDS

_MOST_CHARACTERS, _MOST_REPEATS = 2**22, 100_000

#: Heat has these too. What they give is never guessed.
UNEVALUATED = frozenset(("digest", "get_file", "make_url", "resource_facade", "yaql"))
# These need the stack, or leave an argument alone, so the stack works them out.
_STACK_FUNCTIONS = frozenset(("get_param", "get_resource", "get_attr", "Ref", "if", "not", "and", "or"))


def truth(value: object) -> bool:
    """Read a value as Heat reads a boolean."""
    word = str(value).strip().lower()
    if word not in TRUE_WORDS + FALSE_WORDS:
        raise ValueError("it is neither true nor false")
    return word in TRUE_WORDS


def same(left: object, right: object) -> bool:
    """Compare two values. A boolean equals any word that means it."""
    if isinstance(left, bool) or isinstance(right, bool):
        words = [str(value).lower() for value in (left, right)]
        return all(word in TRUE_WORDS for word in words) or all(word in FALSE_WORDS for word in words)
    return left == right


def replaced(value: Any, replacements: Mapping[str, str], in_keys: bool = False) -> Any:
    """Replace placeholders in the text of a value. The longest wins, and what it brings is left alone."""
    if isinstance(value, list):
        return [replaced(item, replacements, in_keys) for item in value]
    if isinstance(value, dict):
        return {
            replaced(key, replacements) if in_keys else key: replaced(item, replacements, in_keys)
            for key, item in value.items()
        }
    if not isinstance(value, str):
        return value
    placeholders = [key for key in replacements if key and key in value]
    if not placeholders:
        return value
    _check_length(sum(value.count(key) * len(replacements[key]) for key in placeholders))
    # Of alternatives, a pattern takes the first that matches.
    pattern = "|".join(map(re.escape, sorted(placeholders, key=len, reverse=True)))
    return re.sub(pattern, lambda match: replacements[match[0]], value)


def _check_length(characters: int) -> None:
    if characters > _MOST_CHARACTERS:
        raise ValueError(f"its result would have over {_MOST_CHARACTERS:,} characters")


def _text(value: object) -> str:
    if isinstance(value, str | bool):
        return str(value)
    return "" if value is None else json.dumps(value, sort_keys=True)


def _listed(value: object) -> list[Any]:
    if not isinstance(value, list | None):
        raise TypeError("it needs a list")
    return value or []


def _list_join(arguments: Any) -> str:
    separator, *lists = _listed(arguments)
    texts = [_text(item) for listed in lists for item in _listed(listed)]
    _check_length(sum(len(text) + len(separator) for text in texts))
    return separator.join(texts)


def _str_replace(arguments: Any) -> str:
    template = _text(arguments["template"])
    return replaced(template, {key: _text(value) for key, value in arguments["params"].items()})


def _str_split(arguments: Any) -> Any:
    separator, text, *index = _listed(arguments)
    return text.split(separator)[int(index[0])] if index else text.split(separator)


def _list_concat(arguments: Any) -> list[Any]:
    return [item for listed in _listed(arguments) for item in _listed(listed)]


def _list_concat_unique(arguments: Any) -> list[Any]:
    # Lists and mappings cannot be hashed, but their text can.
    return list({repr(item): item for item in _list_concat(arguments)}.values())


def _contains(arguments: Any) -> bool:
    return any(same(arguments[0], item) for item in arguments[1])


def _equals(arguments: Any) -> bool:
    return same(*_listed(arguments))


def _filter(arguments: Any) -> list[Any]:
    return [item for item in _listed(arguments[1]) if item not in _listed(arguments[0])]


def _map_merge(arguments: Any) -> dict[str, Any]:
    return {key: value for mapping in _listed(arguments) for key, value in (mapping or {}).items()}


def _map_replace(arguments: Any) -> dict[str, Any]:
    mapping, changes = _listed(arguments)
    keys, values = changes.get("keys") or {}, changes.get("values") or {}
    return {
        keys.get(key, key): values.get(value, value) if isinstance(value, str) else value
        for key, value in (mapping or {}).items()
    }


def _replace(arguments: Any) -> str:
    params, template = _listed(arguments)
    return _str_replace({"template": template, "params": params})


def select(index: Any, collection: Any) -> Any:
    """Work out Fn::Select. Like Heat, give empty text for an item that is not there."""
    if collection in ("", None):
        return ""
    if isinstance(collection, str):
        collection = json.loads(collection, parse_int=str, parse_float=str)
    if isinstance(collection, dict):
        return collection.get(index, "")
    choices, position = _listed(collection), int(index)
    return choices[position] if -len(choices) <= position < len(choices) else ""


def _repeat(arguments: Any) -> list[Any]:
    """Fill in the template for every combination of the lists' items, or for the lists side by side."""
    lists = {placeholder: list(values or ()) for placeholder, values in arguments["for_each"].items()}
    lengths = [len(values) for values in lists.values()]
    combinations: Iterable[tuple[Any, ...]]
    if truth(arguments.get("permutations", True)):
        count, combinations = math.prod(lengths), itertools.product(*lists.values())
    else:
        count, combinations = max(lengths), zip(*lists.values())
    if count > _MOST_REPEATS:
        raise ValueError(f"its result would have over {_MOST_REPEATS:,} items")
    _check_length(count * len(repr(arguments["template"])))
    return [
        replaced(arguments["template"], dict(zip(lists, values)), in_keys=True) for values in combinations
    ]


FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "Fn::Join": _list_join,
    "Fn::Replace": _replace,
    "Fn::Split": _str_split,
    "contains": _contains,
    "equals": _equals,
    "filter": _filter,
    "list_concat": _list_concat,
    "list_concat_unique": _list_concat_unique,
    "list_join": _list_join,
    "map_merge": _map_merge,
    "map_replace": _map_replace,
    "repeat": _repeat,
    "str_replace": _str_replace,
    "str_replace_strict": _str_replace,
    "str_replace_vstrict": _str_replace,
    "str_split": _str_split,
}


def is_function(name: str) -> bool:
    """Say whether Heat takes a mapping with only this key for a call."""
    return name in FUNCTIONS or name in _STACK_FUNCTIONS or name in UNEVALUATED or name.startswith("Fn::")
