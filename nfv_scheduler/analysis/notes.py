"""What an answer about booting or restarting servers must say beside it."""

from __future__ import annotations

import functools
from collections.abc import Collection, Iterable, Iterator

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import Host
from nfv_scheduler.model.units import counted
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.policy.notes import PROJECT_MISSING, answer_notes, unkept_rule_notes


def request_notes(
    cloud: Cloud,
    pipeline: Pipeline,
    requests: Collection[Request],
    *,
    depends_on_weights: bool,
    has_choice: bool = True,
    only_boots: bool = False,
    falls_short: bool = False,
) -> tuple[Note, ...]:
    """Say what was left out, and which group rules Nova would not keep for these requests."""
    notes = answer_notes(
        cloud,
        pipeline,
        requests,
        depends_on_weights=depends_on_weights,
        has_choice=has_choice,
        only_boots=only_boots,
        falls_short=falls_short,
    )
    # A question that names no project asks about just that: one that no aggregate names.
    notes = [note for note in notes if note.code != PROJECT_MISSING]
    notes += unkept_rule_notes(pipeline, requests)
    return tuple(dict.fromkeys([*notes, *_stricter_member_notes(cloud, requests)]))


def unlisted_server_notes(hosts: Iterable[Host]) -> Iterator[Note]:
    """Say that an answer neither restarts nor moves what these hosts run beside their listed servers."""
    if names := [host.name for host in hosts if host.has_unlisted_servers]:
        yield Note(
            "host.unlisted_servers",
            f"Unlisted servers on {counted(len(names), 'host')}, such as {names[0]}, are left out:"
            " none of them is moved or restarted.",
        )


def _stricter_member_notes(cloud: Cloud, requests: Collection[Request]) -> Iterator[Note]:
    """The scheduler applies a request's own limits, while an audit applies the strictest of any member."""
    # Requests of one group and one flavor give the same notes.
    kinds = {(id(request.group), id(request.flavor)): request for request in requests}
    binding = functools.cache(cloud.listed.rules_of)
    for request in kinds.values():
        if request.group is None:
            continue
        own_rules = request.rules
        for rule in binding(request.group.name):
            if not any(own_rule.implies(rule) for own_rule in own_rules):
                yield Note(
                    "group.stricter_member",
                    f"Another member of group {request.group.name} allows {rule}. Nova does not hold"
                    f" {request.flavor.name} to that, but an audit will; state the limit on every flavor.",
                )
