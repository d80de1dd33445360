"""Build the pipeline that a policy describes."""

from __future__ import annotations

import dataclasses
import functools

from oslo_config import types

from nfv_scheduler import conf
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.model.guests import coverage
from nfv_scheduler.model.policies import presets
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.workload import Workload
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.policy import plugins
from nfv_scheduler.scheduling.policy.settings import options_of, schedule_zone_of, section_of, setting
from nfv_scheduler.scheduling.rules import Filter
from nfv_scheduler.scheduling.stock import filters as stock_filters
from nfv_scheduler.scheduling.stock import weighers as stock_weighers
from nfv_scheduler.scheduling.stock.aggregate_filters import AggregateImagePropertiesIsolation
from nfv_scheduler.scheduling.stock.claim import DeviceClaim
from nfv_scheduler.scheduling.stock.gaps import Gaps
from nfv_scheduler.scheduling.stock.placement import Placement
from nfv_scheduler.scheduling.stock.prefilters import Prefilters
from nfv_scheduler.scheduling.stock.random_choice import RandomChoice
from nfv_scheduler.scheduling.stock.weighers import Weighing

_SECTION = "filter_scheduler"
_NUMA_FILTERS = frozenset({"NUMATopologyFilter", "NfvNUMAFilter"})


def build_pipeline(policy: Policy = presets.PRESETS["nfv"]) -> Pipeline:
    """Build a policy's pipeline. The default is our recommended one, which keeps every hard rule."""
    policy = deciding_part(policy)
    options = options_of(policy)
    filters, skipped_filters = _filters(policy, options)
    weighings, skipped_weighers = _weighings(policy, options)
    choice = RandomChoice(
        setting(policy, _SECTION, "host_subset_size", types.Integer(min=1), 1),
        setting(policy, _SECTION, "shuffle_best_same_weighed_hosts", types.Boolean(), False),
        options.seed,
    )
    return Pipeline(
        filters,
        weighings,
        tuple(skipped_filters),
        tuple(skipped_weighers),
        choice,
        schedule_zone_of(policy),
        _gaps(policy),
    )


def pipeline_for(workload: Workload, policy: Policy) -> Pipeline:
    """Build the pipeline for booting a whole workload, whose hints may name its own replicas."""
    pipeline = build_pipeline(policy)
    if not any(component.hints for component in workload.components):
        return pipeline
    return pipeline.among(list(workload.as_trace().requests))


def deciding_part(policy: Policy) -> Policy:
    """The policy without the plug-ins that only watch: in observe mode, all that this package loads."""
    if options_of(policy).mode is conf.Mode.ENFORCE:
        return policy
    # A filter that Nova would not find stays, and is reported as in enforce mode.
    is_bridged = presets.OUR_FILTERS in policy.values(_SECTION, "available_filters")
    watching = plugins.names(plugins.FILTERS) if is_bridged else []
    filters = [name for name in enabled_filters(policy) if name not in watching]
    weighers = [path for path in weight_classes(policy) if path != presets.OUR_WEIGHERS]
    policy = policy.with_setting(_SECTION, "enabled_filters", ",".join(filters))
    return policy.with_setting(_SECTION, "weight_classes", ",".join(weighers))


def enabled_filters(policy: Policy) -> list[str]:
    """List the names of the policy's filters, in its order. Without the option, they are Nova's default."""
    names = setting(policy, _SECTION, "enabled_filters", types.List(), presets.DEFAULT_FILTERS)
    return [name for name in names if name]


def weight_classes(policy: Policy) -> list[str]:
    """List the dotted paths of the policy's weighers. Without the option, they are all of Nova's."""
    paths = setting(policy, _SECTION, "weight_classes", types.List(), [presets.STOCK_WEIGHERS])
    return [path for path in paths if path]


def _is_on(policy: Policy, option: str) -> bool:
    return setting(policy, "scheduler", option, types.Boolean(), False)


def _prefilters(policy: Policy) -> Prefilters:
    return Prefilters(*(_is_on(policy, field.name) for field in dataclasses.fields(Prefilters)))


def _image_property_prefix(policy: Policy) -> str:
    option, text = "aggregate_image_properties_isolation", types.String(quotes=True)
    namespace = setting(policy, _SECTION, f"{option}_namespace", text, "")
    return namespace and namespace + setting(policy, _SECTION, f"{option}_separator", text, ".")


def _gaps(policy: Policy) -> Gaps:
    filters, options = enabled_filters(policy), []
    image_properties: frozenset[str] = frozenset()
    if _is_on(policy, "query_placement_for_routed_network_aggregates"):
        options.append("query_placement_for_routed_network_aggregates")
    if _is_on(policy, "image_metadata_prefilter"):
        image_properties |= coverage.IMAGE_CHECKED_BY_PREFILTER
    if "ImagePropertiesFilter" in filters:
        image_properties |= coverage.IMAGE_CHECKED_BY_FILTER
        if policy.get(_SECTION, "image_properties_default_architecture"):
            options.append("image_properties_default_architecture")
    return Gaps(
        tuple(options),
        image_properties,
        most_candidates=setting(policy, "scheduler", "max_placement_results", types.Integer(min=1), 1000),
        lacks_numa_filter=_NUMA_FILTERS.isdisjoint(filters),
        is_preset=policy.name in presets.PRESETS,
        multipliers=tuple(
            (option, setting(policy, _SECTION, option, types.Float(), default))
            for name, (option, default) in stock_weighers.READ_UNKNOWNS.items()
            if _has_stock_weigher(policy, name)
        ),
    )


def _has_stock_weigher(policy: Policy, name: str) -> bool:
    return any(
        path == presets.STOCK_WEIGHERS or (path.startswith("nova.") and path.endswith(f".{name}"))
        for path in weight_classes(policy)
    )


def _filters(policy: Policy, options: conf.Options) -> tuple[list[Filter], list[str]]:
    """Return the policy's filters, and the names of those that only Nova can run."""
    filters: list[Filter] = [Placement(options, _prefilters(policy))]
    skipped, installed = [], plugins.names(plugins.FILTERS)
    where = policy.where(_SECTION, "enabled_filters")
    for name in enabled_filters(policy):
        if name in installed:
            if presets.OUR_FILTERS not in policy.values(_SECTION, "available_filters"):
                fix = f"add the line: available_filters = {presets.OUR_FILTERS}"
                raise InputError(f"Nova would not find {name}", where, fix)
            filters.append(plugins.load_filter(name, options, functools.partial(section_of, policy)))
        elif name in stock_filters.MODELLED:
            filters.append(stock_filters.MODELLED[name](options))
        elif name in ("NumInstancesFilter", "AggregateNumInstancesFilter"):
            limit = setting(policy, _SECTION, "max_instances_per_host", types.Integer(min=1), 50)
            filters.append(stock_filters.NumInstancesFilter(options, limit, name.startswith("Aggregate")))
        elif name == "AggregateImagePropertiesIsolation":
            filters.append(AggregateImagePropertiesIsolation(options, _image_property_prefix(policy)))
        elif name.lower().startswith("nfv"):
            raise InputError(f"no filter is named {name!r}", where, suggest(name, installed))
        elif name not in stock_filters.NEUTRAL:
            skipped.append(name)
    if not any(isinstance(rule, stock_filters.NUMAFilter) for rule in filters):
        # The compute node would refuse what does not fit, and the build would move to an alternate.
        filters.append(stock_filters.NUMATopologyFilter(options))
    filters.append(DeviceClaim(options))
    return filters, skipped


def _weighings(policy: Policy, options: conf.Options) -> tuple[list[Weighing], list[str]]:
    """Return the policy's weighers with their multipliers, and the paths of those that only Nova can run."""
    weighings, skipped = [], []
    for path in weight_classes(policy):
        name = path.rpartition(".")[2]
        if path == presets.OUR_WEIGHERS:
            weighings += [_plugin_weighing(policy, options, *entry) for entry in options.weighers.items()]
        elif path == presets.STOCK_WEIGHERS:
            weighings += [_stock_weighing(policy, weighing) for weighing in stock_weighers.MODELLED.values()]
        elif path.startswith("nova.") and name in stock_weighers.MODELLED:
            weighings.append(_stock_weighing(policy, stock_weighers.MODELLED[name]))
        elif not (path.startswith("nova.") and name in stock_weighers.NEUTRAL):
            skipped.append(path)
        for other, option in stock_weighers.SWITCHED_ON_BY.items():
            if (path == presets.STOCK_WEIGHERS or name == other) and (policy.get(*option) or "").strip("0."):
                skipped.append(other)
    return weighings, skipped


def _stock_weighing(policy: Policy, weighing: Weighing) -> Weighing:
    multiplier = setting(policy, _SECTION, str(weighing.option), types.Float(), weighing.multiplier)
    return dataclasses.replace(weighing, multiplier=multiplier)


def _plugin_weighing(policy: Policy, options: conf.Options, name: str, multiplier: float) -> Weighing:
    installed = plugins.names(plugins.WEIGHERS)
    if name not in installed:
        where = policy.where(conf.GROUP.name, "weighers")
        raise InputError(f"no weigher is named {name!r}", where, suggest(name, installed))
    weigher = plugins.load_weigher(name, options, functools.partial(section_of, policy))
    return Weighing(weigher.weigh, multiplier)
