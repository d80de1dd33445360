"""NUMA-aware, resilient placement for NFV clouds on OpenStack.

The public API is what ``__all__`` lists. Everything else is internal.
"""

import ast
import importlib
import importlib.resources
from typing import Any


def _read_exports() -> dict[str, str]:
    """Map each exported name to its module, from the stub that type checkers and editors read too."""
    stub = importlib.resources.files(__name__).joinpath("__init__.pyi").read_text(encoding="utf-8")
    imports = [line for line in ast.parse(stub).body if isinstance(line, ast.ImportFrom)]
    return {imported.name: str(line.module) for line in imports for imported in line.names}


_MODULE_OF = _read_exports()

__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    # Loaded on first use: nova-api imports this package for its validators and must not pay for numpy.
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
