"""NUMA-aware, resilient placement for NFV clouds on OpenStack.

The public API is what ``__all__`` lists. Everything else is internal.
"""

import importlib
from typing import Any

# Loaded on first use: nova-api imports this package for its validators and must not pay for numpy.
_EXPORTS = {
    "InputError": "errors",
    "Template": "model.template",
    "import_cloud": "api.importing",
    "import_history": "api.importing",
    "compare": "api.replay",
    "replay_trace": "api.replay",
    "sweep": "api.sweep",
    "Sweep": "model.results.sweep",
    "Replay": "model.results.replay",
    "plan": "api.planning",
    "verify_plan": "api.planning",
    "Plan": "model.results.plan",
    "PlanVerdict": "model.results.plan",
    **dict.fromkeys(("headroom", "explain", "audit", "what_if", "rebalance"), "api.questions"),
    **dict.fromkeys(("Headroom", "Explanation", "Audit", "WhatIf", "Rebalancing"), "model.results.analysis"),
    "Check": "scheduling.rules",
    "Filter": "scheduling.rules",
    "Weigher": "scheduling.rules",
    "Fleet": "scheduling.fleet",
    "Request": "model.request",
    "pareto_front": "api.chains.pareto",
    "pareto_study": "api.chains.pareto",
    "ParetoFront": "model.chains.pareto",
    "ParetoStudy": "model.chains.pareto",
    "verify_chains": "api.chains.common",
    "ChainVerdict": "model.chains.placement",
    "protect_chains": "api.chains.protection",
    "Protection": "model.chains.protection",
    "export_chains": "api.chains.export",
    "place_slices": "api.chains.slices",
    "SliceResult": "model.chains.slices",
}

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_EXPORTS[name]}"), name)
