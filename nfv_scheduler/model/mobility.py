"""Whether and how Nova can move a server, whatever the destination."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from nfv_scheduler.model.booleans import is_true
from nfv_scheduler.model.devices.device import ALIAS_SPEC, Alias
from nfv_scheduler.model.explanations.reason import Reason
from nfv_scheduler.model.groups.site_rules import Mobility
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.text_enum import TextEnum


class Method(TextEnum):
    """How a server moves. Only one whose host is down is evacuated."""

    LIVE = "live"
    COLD = "cold"
    EVACUATE = "evacuate"


Aliases = Mapping[str, Alias]

_STATES = {
    Method.LIVE: ("ACTIVE", "PAUSED"),
    Method.COLD: ("ACTIVE", "SHUTOFF"),
    Method.EVACUATE: ("ACTIVE", "SHUTOFF", "ERROR"),
}
_VERBS = {Method.LIVE: "migrate live", Method.COLD: "migrate cold", Method.EVACUATE: "evacuate"}


def refusal(server: Server, method: Method, aliases: Aliases) -> Reason | None:
    """Return why the server cannot move in this way, or None if it can. ``aliases`` are the inventory's."""
    return next(_refusals(server, method, aliases), None)


def migration_methods(server: Server, aliases: Aliases) -> tuple[Method, ...]:
    """Return the ways in which a server can leave a host that is up, live first."""
    return tuple(method for method in (Method.LIVE, Method.COLD) if refusal(server, method, aliases) is None)


def why_fixed(server: Server, aliases: Aliases) -> Reason | None:
    """Return why the server can migrate neither live nor cold, or None if it can."""
    live, cold = refusal(server, Method.LIVE, aliases), refusal(server, Method.COLD, aliases)
    if live is None or cold is None:
        return None
    if live.code != cold.code:
        return Reason(live.code, f"{live.text}, and {cold.text}")
    return Reason(live.code, live.text.replace(_VERBS[Method.LIVE], "migrate"))


def _refusals(server: Server, method: Method, aliases: Aliases) -> Iterator[Reason]:
    cannot = f"Nova does not {_VERBS[method]} a server"
    if server.mobility and method is not Method.EVACUATE and server.mobility.value != method.value:
        allowed = "never moves" if server.mobility is Mobility.NEVER else f"moves only {server.mobility}"
        yield Reason("move.site_rule", f"the site rules say that it {allowed}")
    if server.status.upper() not in _STATES[method]:
        yield Reason("move.state", f"{cannot} that is {server.status.upper()}")
    if method is not Method.EVACUATE and "accel:device_profile" in server.flavor.extra_specs:
        yield Reason("move.device", f"{cannot} with an accelerator")
    if _setting(server, "tpm_version"):
        keeps_secret_on_host = server.flavor.extra_specs.get("hw:tpm_secret_security") == "host"
        if method is Method.EVACUATE or (method is Method.LIVE and not keeps_secret_on_host):
            yield Reason("move.device", f"{cannot} with a vTPM")
    if method is Method.LIVE:
        if is_true(_setting(server, "mem_encryption")):
            yield Reason("move.device", f"{cannot} with encrypted memory")
        if _has_device_that_stays(server, aliases):
            yield Reason("move.device", f"{cannot} whose PCI alias is not live_migratable")


def _setting(server: Server, key: str) -> str:
    """Read what either the flavor or the image may ask for."""
    return server.flavor.extra_specs.get(f"hw:{key}") or server.image.properties.get(f"hw_{key}", "")


def _has_device_that_stays(server: Server, aliases: Aliases) -> bool:
    """An alias that the inventory does not define is taken to have Nova's default."""
    asked = server.flavor.extra_specs.get(ALIAS_SPEC)
    if not asked:
        return False
    names = (part.partition(":")[0].strip() for part in asked.split(","))
    return not all(name in aliases and aliases[name].is_live_migratable for name in names)
