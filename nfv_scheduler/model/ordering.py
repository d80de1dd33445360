"""The packing paper's sorting rules and aggregators."""

import itertools

#: Each names CPU, memory and the resiliency factor f, most significant first.
SORTING_RULES = tuple("-".join(keys) for keys in itertools.permutations(("cpu", "ram", "res")))
#: How the sizes of a pair become one number: over both resources, or the first one of the sorting rule.
AGGREGATORS = ("mean", "max", "dimension-mean", "dimension-max")


def resources_of(rule: str) -> list[str]:
    """A rule's ``cpu`` and ``ram`` in its order: f is no load of a host, so hosts are not sorted by it."""
    return [key for key in rule.split("-") if key != "res"]
