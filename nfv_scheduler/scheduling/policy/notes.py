"""What an answer must say about the policy that it was given."""

from __future__ import annotations

from collections.abc import Iterable

from nfv_scheduler.model.group_rules import GroupRule
from nfv_scheduler.model.note import Note
from nfv_scheduler.model.request import Request
from nfv_scheduler.model.units import counted
from nfv_scheduler.scheduling.pipeline import Pipeline


def policy_notes(
    pipeline: Pipeline, requests: Iterable[Request] = (), *, depends_on_weights: bool = True
) -> list[Note]:
    """Name the parts of the policy that we lack, and these requests' group rules that it does not keep."""
    notes = [
        Note(
            "policy.filter_not_modelled",
            f"The filter {name} is not modelled, so Nova may refuse hosts that pass here.",
        )
        for name in pipeline.skipped_filters
    ]
    if depends_on_weights:
        notes += [
            Note("policy.choice_not_modelled", f"{name} is not modelled, so Nova may choose other hosts.")
            for name in pipeline.skipped_choices
        ]
    return [*notes, *_unkept_rule_notes(pipeline, requests)]


def _unkept_rule_notes(pipeline: Pipeline, requests: Iterable[Request]) -> list[Note]:
    groups_by_rule: dict[GroupRule, set[str]] = {}
    for request in requests:
        if request.group is None:
            continue
        kept = pipeline.kept_rules(request)
        for rule in request.rules:
            if not any(kept_rule.implies(rule) for kept_rule in kept):
                groups_by_rule.setdefault(rule, set()).add(request.group.name)
    notes = []
    for rule, names in groups_by_rule.items():
        groups = f"group {min(names)}"
        if len(names) > 1:
            groups += f" and {counted(len(names) - 1, 'other')}"
        text = (
            f"This policy does not keep the rule of {groups}: {rule}. The answer may break it, as Nova would."
        )
        notes.append(Note("policy.rule_not_kept", text))
    return notes
