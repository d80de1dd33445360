"""The filters of a policy that give no findings, because they are conditions for a boot."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.errors import InputError
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.units import counted
from nfv_scheduler.scheduling.cloud import Booking, Cloud
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.rules import Dependence, Filter

_SERVERS_NAMED = 6


def unaudited_filter_notes(cloud: Cloud, pipeline: Pipeline) -> Iterator[Note]:
    """Name each such filter. For a third party's, say which servers it would not admit where they are."""
    for rule in pipeline.filters:
        if rule.plugin_name or rule.depends_on in (Dependence.ANYTHING, Dependence.OWN_HOST):
            text = (
                f"The filter {rule.plugin_name or type(rule).__name__} judges boots, so it gives no finding."
            )
            if rule.plugin_name:
                text += f" {_verdict(cloud, rule)}"
            yield Note("policy.filter_not_audited", text)


def _verdict(cloud: Cloud, rule: Filter) -> str:
    try:
        refused = [booking.request.name for booking in cloud.initial if not _readmits(cloud, rule, booking)]
    except InputError as error:
        return f"It could not be asked about the running servers: {error}"
    if not refused:
        return "It would admit every server on its own host."
    names = ", ".join(refused[:_SERVERS_NAMED])
    if len(refused) > _SERVERS_NAMED:
        names += ", ..."
    return f"It would now refuse {counted(len(refused), 'server')} on the host where each runs: {names}."


def _readmits(cloud: Cloud, rule: Filter, booking: Booking) -> bool:
    cloud.release(booking)
    try:
        return bool(rule.passes(cloud.subset(slice(booking.host, booking.host + 1)), booking.request)[0])
    finally:
        cloud.restore(booking)
