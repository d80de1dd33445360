"""Whatever the installed Nova can decide by is modelled, or named in the answer that it bears on."""

import re

import pytest

from nfv_scheduler import Image, explain
from nfv_scheduler.model.guests import coverage, image_fields
from nfv_scheduler.model.guests.coverage import Coverage
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.stock import filters as stock_filters
from nfv_scheduler.scheduling.stock import prefilters
from nfv_scheduler.scheduling.stock import weighers as stock_weighers
from tests.builders import flavor, host, inventory

pytest.importorskip("nfv_scheduler.nova.engine", exc_type=ImportError)

import nova.conf
import os_traits
from nova import objects
from nova.api.validation.extra_specs import validators
from nova.scheduler import filters, host_manager, request_filter, utils, weights

from nfv_scheduler.nova.engine import specs

#: The filters that answers name. A new one of Nova's fails the test until somebody has looked at it.
NAMED_FILTERS = {"AggregateIoOpsFilter", "IoOpsFilter", "IsolatedHostsFilter", "MetricsFilter"}

MODELLED_PREFILTERS = {
    "compute_status_filter",
    "isolate_aggregates",
    "map_az_to_placement_aggregate",
    "owner_nova_filter",
    "require_image_type_support",
    "require_tenant_aggregate",
}
#: For each of the others: an option of [scheduler], extra specs and image properties that set it to work.
NAMED_PREFILTERS = {
    "accelerators_filter": [(None, {"accel:device_profile": "fpga"}, {})],
    "ephemeral_encryption_filter": [
        (None, {"hw:ephemeral_encryption": "true"}, {}),
        (None, {}, {"hw_ephemeral_encryption": "true"}),
    ],
    "packed_virtqueue_filter": [
        (None, {"hw:virtio_packed_ring": "true"}, {}),
        (None, {}, {"hw_virtio_packed_ring": "true"}),
    ],
    "routed_networks_filter": [("query_placement_for_routed_network_aggregates", {}, {})],
    "tpm_secret_security_filter": [
        (None, {"hw:tpm_version": "2.0"}, {}),
        (None, {}, {"hw_tpm_version": "2.0"}),
    ],
    "transform_image_metadata": [("image_metadata_prefilter", {}, {"hw_disk_bus": "scsi"})],
    "virtio_sound_filter": [
        (None, {"hw:sound_model": "virtio"}, {}),
        (None, {}, {"hw_sound_model": "virtio"}),
    ],
}
#: It acts only on a kind of port that no file or flag can state.
OUT_OF_REACH = {"remote_managed_ports_filter"}

#: Options that no answer depends on, or that only a filter or a weigher reads which is named itself.
OPTIONS_NOT_READ = {
    *("discover_hosts_in_cells_interval", "max_attempts", "track_instance_changes", "workers"),
    *(
        "isolated_hosts",
        "isolated_images",
        "restrict_isolated_hosts_to_isolated_images",
        "max_io_ops_per_host",
    ),
    *("cross_cell_move_weight_multiplier", "io_ops_weight_multiplier", "image_props_weight_setting"),
    # The inventory's providers say whether placement tracks a device.
    "pci_in_placement",
}


def notes(policy=PRESETS["nova-default"], extra_specs=None, image=None):
    cloud = inventory([host("h1")])
    asked = flavor(1, 1, {"hw:cpu_policy": "dedicated", **(extra_specs or {})})
    return " ".join(note.text for note in explain(cloud, asked, policy=policy, image_properties=image).notes)


def test_each_filter_is_modelled_or_named():
    names = {kind.__name__ for kind in filters.all_filters()}
    policy = PRESETS["nova-default"].with_setting("filter_scheduler", "enabled_filters", ",".join(names))
    assert set(build_pipeline(policy).skipped) == NAMED_FILTERS
    assert all(name in notes(policy) for name in NAMED_FILTERS)
    assert stock_filters.NEUTRAL.isdisjoint(stock_filters.MODELLED)


def test_each_weigher_is_modelled_or_named():
    names = {kind.__name__ for kind in weights.all_weighers()}
    assert names <= {*stock_weighers.MODELLED, *stock_weighers.NEUTRAL}
    assert notes() == ""
    for name, option in stock_weighers.SWITCHED_ON_BY.items():
        assert name in notes(PRESETS["nova-default"].with_setting(*option, "2"))
        assert notes(PRESETS["nova-default"].with_setting(*option, "0.0")) == ""


def test_each_prefilter_is_modelled_or_named():
    names = {prefilter.__name__ for prefilter in request_filter.ALL_REQUEST_FILTERS}
    assert names <= {*MODELLED_PREFILTERS, *NAMED_PREFILTERS, *OUT_OF_REACH}
    for option, extra_specs, image in (case for cases in NAMED_PREFILTERS.values() for case in cases):
        policy = PRESETS["nova-default"]
        if option:
            policy = policy.with_setting("scheduler", option, "true")
        assert next(iter(extra_specs or image or [option])) in notes(policy, extra_specs, image)


def test_each_option_of_the_scheduler_is_read_or_known_not_to_matter(monkeypatch):
    names = ",".join(kind.__name__ for kind in filters.all_filters())
    policy = PRESETS["nfv"].with_setting("filter_scheduler", "enabled_filters", names)
    policy = policy.with_values("filter_scheduler", "weight_classes", [])
    policy = policy.with_setting("filter_scheduler", "aggregate_image_properties_isolation_namespace", "os")
    read, values = {"available_filters"}, type(policy).values
    monkeypatch.setattr(type(policy), "values", lambda self, *key: read.add(key[1]) or values(self, *key))
    build_pipeline(policy)
    options = {*nova.conf.CONF.scheduler, *nova.conf.CONF.filter_scheduler}
    assert options - read - OPTIONS_NOT_READ == set()


def test_each_extra_spec_is_modelled_named_or_of_no_effect():
    validators.load_validators()
    keys = {re.sub(r"\{(group|filter)\}", "", name) for name in validators.VALIDATORS}
    keys = {re.sub(r"\{\w+\}", "0", key) for key in keys}
    assert len(keys) > 100
    assert [key for key in keys if coverage.coverage_of(key) is None] == []


def test_an_extra_spec_that_is_named_like_an_attribute_of_a_host_is_named():
    attributes = {name for name in vars(host_manager.HostState("h", "h", None)) if not name.startswith("_")}
    assert {name for name in attributes if coverage.coverage_of(name) is not Coverage.NAMED} == set()


def samples(field):
    """Yield some texts that an image property of this kind may hold."""
    kind = type(field).__name__
    if kind == "FlexibleBooleanField":
        yield from ("yes", "True", "no")
    elif kind == "IntegerField":
        yield from ("0", "02")
    elif kind == "StringField":
        yield "Text"
    else:
        for value in getattr(field, "valid_values", ()):
            yield from (value, value.upper())


def images():
    """Yield each image of one property that Nova takes, as ours and as Nova's."""
    for name, field in objects.ImageMetaProps.fields.items():
        for text in samples(field):
            try:
                yield name, Image({name: text}), specs.nova_image(Image({name: text}))
            except ValueError:
                continue


def test_image_properties_are_parsed_as_nova_does():
    fields = objects.ImageMetaProps.fields
    assert {name for name in fields if not type(fields[name]).__name__.startswith("ListOf")} <= set(
        image_fields.PARSERS
    )
    for name, ours, novas in images():
        value = novas.properties.get(name)
        assert ours.parsed == ({name: str(value)} if value else {})


def test_each_image_property_that_changes_what_placement_is_asked_is_modelled_or_named():
    def asked(image):
        spec = objects.RequestSpec(flavor=specs.nova_flavor(flavor(2, 1)), image=image, is_bfv=False)
        return utils.ResourceRequest.from_request_spec(spec).to_querystring()

    plain, changing = asked(specs.nova_image(Image())), set()
    for name, ours, novas in images():
        try:
            if asked(novas) == plain or name in coverage.IMAGE_ALWAYS_CHECKED:
                continue
            shape = flavor(2, 1).with_image(ours).shape
        except (nova.exception.NovaException, ValueError):
            continue  # The API refuses it with this flavor.
        changing.add(name)
        assert shape != flavor(2, 1).shape, ours
    assert {"hw_cpu_policy", "os_secure_boot"} <= changing


def test_image_formats_are_those_that_have_a_trait():
    traits = os_traits.get_traits("COMPUTE_IMAGE_TYPE_")
    assert {trait.rpartition("_")[2].lower() for trait in traits} == prefilters.IMAGE_FORMATS
