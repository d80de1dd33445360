"""Seeded aggregates, nova.conf files and requests that use every setting for projects, images and zones."""

import dataclasses
import random

from nfv_scheduler.model.guests.image import Image
from nfv_scheduler.model.guests.request import Hints
from nfv_scheduler.model.host import ZONE, Aggregate
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.policies.presets import OUR_FILTERS, STOCK_FILTERS
from nfv_scheduler.model.workload import Event, Trace
from tests.random_clouds import random_case

PROJECTS = ("epc", "ims", "oss")
TRAITS = ("CUSTOM_FAST", "CUSTOM_UPF")
FLAVOR_NAMES = ("f0", "f1", "f2")

#: Each key's values include those that Nova reads in a way of its own: lists, other cases, and no numbers.
METADATA = (
    ("filter_tenant_id", ("epc", "ims", "epc,ims", "ims, oss", "EPC")),
    ("filter_tenant_id2", ("ims", "oss")),
    ("owner", ("epc",)),
    ("trait:CUSTOM_FAST", ("required", "required", "forbidden")),
    ("trait:CUSTOM_UPF", ("required",)),
    ("trait:HW_CPU_HYPERTHREADING", ("required",)),
    ("trait:COMPUTE_IMAGE_TYPE_RAW", ("required",)),
    ("instance_type", ("f0", "f1, f2", "f")),
    ("os_distro", ("ubuntu", "rhel,ubuntu", "Ubuntu")),
    ("os_type", ("linux", "windows")),
    ("hw_qemu_guest_agent", ("true", "True")),
    ("hw_cpu_policy", ("shared", "dedicated")),
    ("licence", ("gold",)),
    ("max_instances_per_host", ("0", "1", "2", "9", "1,2", "1.5")),
    ("gen", ("9", "10", "9,11", "new")),
)
FILTERS = (
    "AggregateImagePropertiesIsolation",
    "AggregateInstanceExtraSpecsFilter",
    "AggregateMultiTenancyIsolation",
    "AggregateNumInstancesFilter",
    "AggregateTypeAffinityFilter",
    "DifferentHostFilter",
    "NumInstancesFilter",
    "SameHostFilter",
)
IMAGE_PROPERTIES = (
    ("os_distro", ("ubuntu", "rhel", "Ubuntu"), 0.4),
    ("os_type", ("Linux", "windows"), 0.3),
    ("hw_qemu_guest_agent", ("yes", "no"), 0.3),
    ("licence", ("silver",), 0.2),
    ("trait:CUSTOM_FAST", ("required", "required", "forbidden"), 0.2),
    ("hw_cpu_policy", ("dedicated", "dedicated", "shared"), 0.3),
    ("hw_numa_nodes", ("1", "2"), 0.15),
    ("hw_cpu_thread_policy", ("require", "isolate"), 0.05),
    ("hw_mem_page_size", ("small",), 0.07),
    ("os_secure_boot", ("required", "optional"), 0.1),
)


def some(draw, table):
    """Draw each key of a table of keys, values and chances."""
    return {key: draw.choice(values) for key, values, chance in table if draw.random() < chance}


def random_aggregates(draw, hosts):
    """Return aggregates with the names of their hosts. Some have none."""
    aggregates = []
    for number in range(draw.randint(3, 5)):
        metadata = {key: draw.choice(values) for key, values in draw.sample(METADATA, draw.choice([1, 2, 3]))}
        aggregates.append(
            (Aggregate(f"pool-{number}", metadata), draw.sample(hosts, draw.choice([0, 1, 1, 2, 2])))
        )
    zones = draw.choice([("east", "west"), ("east", None), ("east", "west", None), ("east", "nova", None)])
    zone_of = {host: draw.choice(zones) for host in hosts}
    for zone in filter(None, zones):
        aggregates.append((Aggregate(zone, {ZONE: zone}), [host for host in hosts if zone_of[host] == zone]))
    return aggregates


def in_aggregates(inventory, aggregates):
    """Return the inventory with its hosts in these aggregates too, which alone give them their zones."""

    def joined(host):
        own = (aggregate for aggregate, names in aggregates if host.name in names)
        return dataclasses.replace(host, zone=None, aggregates=(*host.aggregates, *own))

    empty = tuple(aggregate for aggregate, names in aggregates if not names)
    return dataclasses.replace(inventory, hosts=tuple(map(joined, inventory.hosts)), empty_aggregates=empty)


def random_policy(draw):
    filters = [name for name in FILTERS if draw.random() < 0.6]
    filters += [
        "ComputeFilter",
        "ImagePropertiesFilter",
        draw.choice(["NUMATopologyFilter", "NfvNUMAFilter"]),
    ]
    draw.shuffle(filters)
    namespace = "aggregate_image_properties_isolation_namespace"
    sections = {
        "DEFAULT": (
            ("default_schedule_zone", ("east", "nova"), 0.2),
            ("default_availability_zone", ("east", "rest"), 0.15),
        ),
        "scheduler": (
            ("limit_tenants_to_placement_aggregate", ("true",), 0.5),
            ("placement_aggregate_required_for_tenants", ("true",), 0.15),
            ("enable_isolated_aggregate_filtering", ("true",), 0.5),
            ("query_placement_for_image_type_support", ("true",), 0.3),
        ),
        "filter_scheduler": (
            ("max_instances_per_host", ("1", "2", "3"), 0.4),
            ("host_subset_size", ("2", "3"), 0.4),
            ("shuffle_best_same_weighed_hosts", ("true",), 0.4),
            (namespace, ("os",), 0.2),
            (namespace.replace("namespace", "separator"), ("_",), 0.7),
        ),
    }
    settings = [
        (section, *setting) for section, table in sections.items() for setting in some(draw, table).items()
    ]
    settings += [("filter_scheduler", "available_filters", path) for path in (STOCK_FILTERS, OUR_FILTERS)]
    return Policy("random.conf", (*settings, ("filter_scheduler", "enabled_filters", ",".join(filters))))


def random_image(draw):
    return Image({"disk_format": draw.choice(["raw", "qcow2"]), **some(draw, IMAGE_PROPERTIES)})


def random_hints(draw, servers):
    def named(chance):
        return (
            tuple(draw.sample(servers, draw.randint(1, min(2, len(servers)))))
            if draw.random() < chance
            else ()
        )

    return Hints(named(0.12), named(0.25))


def isolated_case(seed, hosts=6, events=40):
    """Return an inventory, a trace and a policy, in which hints also name servers that come and go."""
    inventory, trace = random_case(seed, hosts, events)
    draw = random.Random(f"isolated {seed}")
    inventory = in_aggregates(inventory, random_aggregates(draw, [host.name for host in inventory.hosts]))
    names, changed = [server.name for server in inventory.servers], []
    for event in trace.events:
        if request := event.request:
            request = dataclasses.replace(
                request,
                zone=draw.choice([None, None, None, "east", "nova"]),
                project=draw.choice([*PROJECTS, None]),
                image=_image_for(draw, request.flavor),
                hints=random_hints(draw, names[-6:]),
            )
            names.append(request.name)
        changed.append(Event(event.time, event.name, request))
    return inventory, Trace(tuple(changed)), random_policy(draw)


def _image_for(draw, flavor):
    while True:
        image = random_image(draw)
        try:
            flavor.with_image(image)
        except ValueError:
            continue
        return image
