"""Find filters, weighers and algorithms through stevedore."""

from typing import Any

import stevedore

from nfv_scheduler.errors import InputError, suggest

FILTERS, WEIGHERS = "nfv_scheduler.filters", "nfv_scheduler.weighers"


def names(namespace: str) -> list[str]:
    """The installed plug-ins, none of which this imports."""
    manager: Any = stevedore.NamedExtensionManager(namespace, names=[])
    return sorted({entry_point.name for entry_point in manager.list_entry_points()})


def load(namespace: str, name: str) -> Any:
    """The class or function that a plug-in registers."""
    kind = namespace.rpartition(".")[2].removesuffix("s").replace("_", " ")
    if name not in names(namespace):
        raise InputError(f"no {kind} is named {name!r}", fix=suggest(name, names(namespace)))

    def fail(_manager: Any, entry_point: Any, error: BaseException) -> None:
        # By default stevedore would log this and go on without the rule.
        raise InputError(
            f"the {kind} {name} does not load: {error!r}", entry_point.value, "repair its package"
        )

    return stevedore.NamedExtensionManager(namespace, [name], on_load_failure_callback=fail)[name].plugin
