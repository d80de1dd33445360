"""The one list of what an answer leaves out of the policy, the requests and the inventory.

Every command stores these notes in its result, and every form of output repeats them.
"""

from __future__ import annotations

import collections
from collections.abc import Collection, Iterable, Iterator

from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.groups.group_rules import GroupRule
from nfv_scheduler.model.guests import coverage
from nfv_scheduler.model.guests.image import DISK_FORMAT
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.units import counted
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.placement_view import IMAGE_TYPE_PREFIX
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.policy.device_notes import device_notes
from nfv_scheduler.scheduling.policy.import_notes import guess_notes, unknown_weight_notes
from nfv_scheduler.scheduling.stock.aggregate_filters import (
    FLAVOR_KEY,
    AggregateMultiTenancyIsolation,
    projects_named,
)
from nfv_scheduler.scheduling.stock.hint_filters import DifferentHostFilter, SameHostFilter
from nfv_scheduler.scheduling.stock.prefilters import PROJECT_KEY, isolating_traits

PROJECT_MISSING = "request.project_missing"


def answer_notes(
    cloud: Cloud,
    pipeline: Pipeline,
    requests: Iterable[Request] = (),
    *,
    depends_on_weights: bool = True,
    has_choice: bool = True,
    only_boots: bool = False,
    falls_short: bool = False,
    finds_faults: bool = False,
) -> list[Note]:
    """List what bears on an answer about placing these requests, and is not modelled or not known.

    ``depends_on_weights`` says whether the answer would change if Nova chose other hosts among those that pass.
    ``has_choice`` is false if no host in the answer was chosen from several.
    ``only_boots`` says that no request is a listed server's. Otherwise, give those of all the servers that the
    answer moves or strands. ``falls_short`` says that a search for moves did less than was asked.
    ``finds_faults`` says that the answer tells what is wrong with the whole cloud.
    """
    requests = list(requests)
    # Requests that differ only in name, group and zone give the same notes, and a trace may have a million.
    kinds = list(
        {(id(request.flavor), id(request.image), request.ports): request for request in requests}.values()
    )
    notes = [
        *_filter_notes(pipeline, kinds),
        *(_choice_notes(cloud, pipeline) if depends_on_weights else ()),
        *(unknown_weight_notes(cloud, pipeline) if depends_on_weights and has_choice and requests else ()),
        *(_preset_notes(cloud, pipeline) if requests else ()),
        *_hint_notes(pipeline, requests),
        *_project_notes(cloud, pipeline, requests),
        *guess_notes(cloud, pipeline, requests, kinds, only_boots, falls_short, finds_faults),
        *_flavor_notes(cloud, kinds),
        *device_notes(cloud, pipeline, kinds),
        *_image_notes(pipeline, kinds),
        *_image_format_notes(cloud, pipeline, kinds),
    ]
    return list(dict.fromkeys(notes))


def unkept_rule_notes(pipeline: Pipeline, requests: Iterable[Request]) -> Iterator[Note]:
    """Name the group rules of these requests that the policy has no filter for."""
    groups_by_rule: dict[GroupRule, set[str]] = collections.defaultdict(set)
    for request in requests:
        if request.group is None:
            continue
        kept = pipeline.kept_rules(request)
        for rule in request.rules:
            if not any(kept_rule.implies(rule) for kept_rule in kept):
                groups_by_rule[rule].add(request.group.name)
    for rule, names in groups_by_rule.items():
        yield Note(
            "policy.rule_not_kept",
            f"This policy does not keep the rule of group {_one_and_others(names)}: {rule}."
            " The answer may break it, as Nova would.",
        )


def candidate_limit_notes(cloud: Cloud, pipeline: Pipeline) -> Iterator[Note]:
    """Say if placement may cut its list of hosts short, so that the filters never see one that has room."""
    if (most := pipeline.gaps.most_candidates) and cloud.size > most:
        yield Note(
            "policy.choice_not_modelled",
            f"Placement offers at most {most:,} of the {cloud.size:,} hosts (max_placement_results), so Nova"
            " may choose others, or find none.",
        )


def _one_and_others(names: Collection[str]) -> str:
    return min(names) + (f" and {counted(len(names) - 1, 'other')}" if len(names) > 1 else "")


def _filter_notes(pipeline: Pipeline, kinds: Collection[Request]) -> Iterator[Note]:
    for name in pipeline.skipped_filters:
        text = f"The filter {name} is not modelled, so Nova may refuse hosts that pass here."
        yield Note("policy.filter_not_modelled", text)
    for name in pipeline.gaps.options:
        text = f"The option {name} is not modelled, so Nova may refuse hosts that pass here."
        yield Note("policy.option_not_modelled", text)
    if pipeline.gaps.lacks_numa_filter and any(request.guest.cells for request in kinds):
        yield Note(
            "policy.no_numa_filter",
            "The policy has no NUMA filter, so a boot can fail on max_attempts hosts in a row while another"
            " has room. This answer assumes that it finds that host.",
        )


def _choice_notes(cloud: Cloud, pipeline: Pipeline) -> Iterator[Note]:
    for name in pipeline.skipped_choices:
        yield Note("policy.choice_not_modelled", f"{name} is not modelled, so Nova may choose other hosts.")
    yield from candidate_limit_notes(cloud, pipeline)
    if choice := pipeline.choice:
        among = f"the {choice.subset_size} best hosts" if choice.subset_size > 1 else "equally good hosts"
        text = f"Nova draws at random among {among}. This answer is the draw of seed {choice.seed}."
        yield Note("policy.random_choice", text)


def _preset_notes(cloud: Cloud, pipeline: Pipeline) -> Iterator[Note]:
    """A preset turns on no isolation, but an operator who wrote such metadata most likely did."""
    if not pipeline.gaps.is_preset:
        return
    names = {
        aggregate.name
        for aggregate in cloud.all_aggregates
        if isolating_traits(aggregate)
        or any(key.startswith(PROJECT_KEY) or key == FLAVOR_KEY for key in aggregate.metadata)
    }
    if names:
        yield Note(
            "policy.isolation_not_applied",
            f"Aggregate {_one_and_others(names)} would keep hosts for some projects, flavors or traits, which"
            " no preset applies. Give your nova.conf as the policy.",
        )


def _hint_notes(pipeline: Pipeline, requests: Collection[Request]) -> Iterator[Note]:
    for kind in (SameHostFilter, DifferentHostFilter):
        if any(isinstance(rule, kind) for rule in pipeline.filters):
            continue
        if names := {request.name for request in requests if getattr(request.hints, kind.hint)}:
            yield Note(
                "policy.hint_not_kept",
                f"This policy has no {kind.__name__}, so it ignores the hint {kind.hint} of"
                f" {_one_and_others(names)}, as Nova would.",
            )


def _project_notes(cloud: Cloud, pipeline: Pipeline, requests: Collection[Request]) -> Iterator[Note]:
    """Every server has a project, even if the inputs do not say which."""
    has_filter = any(isinstance(rule, AggregateMultiTenancyIsolation) for rule in pipeline.filters)
    if not (has_filter or pipeline.prefilters.limit_tenants_to_placement_aggregate):
        return
    if not any(
        key.startswith(PROJECT_KEY) for aggregate in cloud.all_aggregates for key in aggregate.metadata
    ):
        return
    running = {booking.request.name for booking in cloud.initial if booking.request.project is None}
    without_project = {request.name for request in requests if request.project is None}
    if names := running & without_project:
        yield Note(
            "inventory.project_unknown",
            f"The inventory gives no project for {_one_and_others(names)}, so one that no aggregate names is"
            " assumed.",
        )
    if without_project - running:
        text = "A new server that states no project is taken to be of one that no aggregate names."
        yield Note(PROJECT_MISSING, text)
    known = {booking.request.project for booking in cloud.initial}.union(*map(projects_named, cloud.metadata))
    known.update(value for aggregate in cloud.all_aggregates for value in aggregate.metadata.values())
    if strangers := {request.project for request in requests if request.project} - known:
        yield Note(
            "request.project_unknown",
            f"No aggregate and no server has the project {_one_and_others(strangers)}. If that is a name,"
            " give the id, as Nova compares ids.",
        )


def _flavor_notes(cloud: Cloud, kinds: Collection[Request]) -> Iterator[Note]:
    for flavor in sorted({request.flavor for request in kinds}, key=lambda flavor: flavor.name):
        if keys := flavor.left_out(cloud.aliases, cloud.resource_classes):
            text = f"For {flavor.name} this is an upper bound: Nova also checks {', '.join(keys)}."
            yield Note("flavor.not_modelled", text)


def _image_notes(pipeline: Pipeline, kinds: Collection[Request]) -> Iterator[Note]:
    checked = coverage.IMAGE_ALWAYS_CHECKED | pipeline.gaps.image_properties
    if keys := sorted({key for request in kinds for key in request.image.parsed} & checked):
        text = f"This is an upper bound: Nova also checks the image's {', '.join(keys)}."
        yield Note("image.not_modelled", text)


def _image_format_notes(cloud: Cloud, pipeline: Pipeline, kinds: Collection[Request]) -> Iterator[Note]:
    if not pipeline.prefilters.query_placement_for_image_type_support:
        return
    has_format = [DISK_FORMAT in request.image.properties for request in kinds]
    if any(has_format) and not cloud.lists_driver_traits:
        text = f"No host lists a trait {IMAGE_TYPE_PREFIX}*, so all are assumed to take every image format."
        yield Note("inventory.image_formats_unknown", text)
    if not all(has_format) and cloud.lists_driver_traits:
        formats = {
            frozenset(trait for trait in traits if trait.startswith(IMAGE_TYPE_PREFIX))
            for traits in set(cloud.traits)
        }
        if len(formats) > 1:
            yield Note(
                "image.format_unknown",
                f"Hosts differ in the image formats that they take. Without the image property {DISK_FORMAT}"
                " this is an upper bound.",
            )
