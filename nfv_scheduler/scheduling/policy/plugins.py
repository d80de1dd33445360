"""Find filters, weighers and algorithms through stevedore."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import stevedore
from oslo_config import cfg

from nfv_scheduler import conf
from nfv_scheduler.errors import InputError, minimal_install_error, suggest
from nfv_scheduler.scheduling.policy import plugin_guard
from nfv_scheduler.scheduling.rules import Filter, Weigher

FILTERS, WEIGHERS = "nfv_scheduler.filters", "nfv_scheduler.weighers"

#: Given a section and its options, returns their values: from a policy, or from Nova's configuration.
SectionReader = Callable[[str, Sequence[cfg.Opt]], Mapping[str, Any]]


def names(namespace: str) -> list[str]:
    """List the installed plug-ins, none of which this imports."""
    manager: Any = stevedore.NamedExtensionManager(namespace, names=[])
    return sorted({entry_point.name for entry_point in manager.list_entry_points()})


def load(namespace: str, name: str) -> Any:
    """Import the class or function that a plug-in registers."""
    kind = namespace.rpartition(".")[2].removesuffix("s").replace("_", " ")
    if name not in names(namespace):
        raise InputError(f"no {kind} is named {name!r}", fix=suggest(name, names(namespace)))

    def fail(_manager: Any, entry_point: Any, error: BaseException) -> None:
        # By default stevedore would log this and go on without the rule.
        raise minimal_install_error(error) or InputError(
            f"the {kind} {name} does not load: {error!r}", entry_point.value, "repair its package"
        )

    return stevedore.NamedExtensionManager(namespace, [name], on_load_failure_callback=fail)[name].plugin


def load_filter(name: str, options: conf.Options, read_section: SectionReader) -> Filter:
    """Make the filter of this name, with its own options. Another package's comes in a guard."""
    rule = make_rule(name, load(FILTERS, name), options, read_section)
    return rule if plugin_guard.is_ours(rule) else plugin_guard.GuardedFilter(name, rule)


def load_weigher(name: str, options: conf.Options, read_section: SectionReader) -> Weigher:
    """Make the weigher of this name, with its own options. Another package's comes in a guard."""
    rule = make_rule(name, load(WEIGHERS, name), options, read_section)
    return rule if plugin_guard.is_ours(rule) else plugin_guard.GuardedWeigher(name, rule)


def make_rule(name: str, rule_class: Any, options: conf.Options, read_section: SectionReader) -> Any:
    """Call a rule's class with the shared options, and its own among them."""
    if own_options := getattr(rule_class, "own_options", ()):
        options = dataclasses.replace(options, own=read_section(conf.plugin_section(name), own_options))
    with plugin_guard.blamed(name):
        return rule_class(options)


def own_options_by_section(sections: set[str]) -> dict[str, list[cfg.Opt]]:
    """Return the options of the installed rules that these sections belong to. It imports only those rules."""
    found: dict[str, list[cfg.Opt]] = {}
    for namespace in (FILTERS, WEIGHERS):
        for name in names(namespace):
            if (section := conf.plugin_section(name)) in sections:
                found.setdefault(section, []).extend(getattr(load(namespace, name), "own_options", ()))
    return found
