"""Projects, images, zones and hints, with the verdict for every host. Each holds in both engines."""

import collections
import dataclasses
import importlib.util

import pytest

from nfv_scheduler import Hints, Image, InputError, compare, explain, headroom, plan, replay_trace, what_if
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import Aggregate
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.workload import Component, Event, Trace, Workload
from tests.builders import flavor, group, host, inventory, pinned

ENGINES = ["builtin", *(["nova"] if importlib.util.find_spec("nova") else [])]
WHOLE_HOST = flavor(8, 1, {"hw:cpu_policy": "dedicated"}, "upf")
CONFINE = "scheduler.limit_tenants_to_placement_aggregate=true"
REQUIRE = "scheduler.placement_aggregate_required_for_tenants=true"
ISOLATE = "scheduler.enable_isolated_aggregate_filtering=true"
FORMATS = "scheduler.query_placement_for_image_type_support=true"
TENANCY, IMAGES = "AggregateMultiTenancyIsolation", "AggregateImagePropertiesIsolation"
NAMESPACE = "filter_scheduler.aggregate_image_properties_isolation_namespace=hw"
ZONE = "availability_zone"


def conf(*lines):
    """Each line is a filter's name, or section.option=value."""
    settings = [
        (*key.split("."), value) for key, _, value in (line.partition("=") for line in lines) if value
    ]
    filters = ",".join([*(line for line in lines if "=" not in line), "NUMATopologyFilter"])
    return Policy("nova.conf", (*settings, ("filter_scheduler", "enabled_filters", filters)))


def two_hosts(metadata, traits=("CUSTOM_A",)):
    """The host `in` is in an aggregate with this metadata, and `out` is in none."""
    inside = host("in", aggregates=(Aggregate("pool", metadata),), traits=frozenset(traits))
    return inventory([inside, host("out", traits=frozenset(["CUSTOM_A"]))])


def hosts_taken(cloud, policy, asked=WHOLE_HOST, **fields):
    trace = Trace(tuple(Event(0, name, Request(name, asked, **fields)) for name in "abc"))
    taken = {
        " ".join(sorted(filter(None, (decision.host for decision in replay.decisions))))
        for replay in (replay_trace(cloud, trace, policy, engine=engine) for engine in ENGINES)
    }
    assert len(taken) == 1
    return taken.pop()


def image(**properties):
    return {"image": Image(properties)}


CASES = {
    "confined": ([CONFINE], {"filter_tenant_id2": "ims"}, {"project": "ims"}, "in"),
    "stranger-roams": ([CONFINE], {"filter_tenant_id": "ims"}, {"project": "epc"}, "in out"),
    "list-confines-nobody": ([CONFINE], {"filter_tenant_id": "ims,epc"}, {"project": "ims"}, "in out"),
    "other-key": ([CONFINE], {"owner": "ims", "filter_tenant_id": "x"}, {"project": "ims"}, "in out"),
    "required": ([CONFINE, REQUIRE], {"filter_tenant_id": "ims"}, {"project": "epc"}, ""),
    "required-alone": ([REQUIRE], {"filter_tenant_id": "ims"}, {}, "in out"),
    "stranger-kept-out": ([TENANCY], {"filter_tenant_id": "ims"}, {}, "out"),
    "listed-roams": ([TENANCY], {"filter_tenant_id": "ims, epc"}, {"project": "epc"}, "in out"),
    "closed": ([ISOLATE], {"trait:CUSTOM_A": "required"}, {}, "out"),
    "image-opens": (
        [ISOLATE],
        {"trait:CUSTOM_A": "required"},
        image(**{"trait:CUSTOM_A": "required"}),
        "in out",
    ),
    "forbidden-closes-nothing": ([ISOLATE], {"trait:CUSTOM_A": "forbidden"}, {}, "in out"),
    "flavor-listed": (["AggregateTypeAffinityFilter"], {"instance_type": "mme, upf"}, {}, "in out"),
    "flavor-not-listed": (["AggregateTypeAffinityFilter"], {"instance_type": "upf.xl"}, {}, "out"),
    "image-differs": ([IMAGES], {"os_distro": "rhel"}, image(os_distro="RHEL"), "out"),
    "image-lower-cased": ([IMAGES], {"os_type": "linux"}, image(os_type="Linux"), "in out"),
    "image-true": ([IMAGES], {"hw_pmu": "true"}, image(hw_pmu="true"), "out"),
    "image-false": ([IMAGES], {"hw_pmu": "True"}, image(hw_pmu="false"), "in out"),
    "image-custom": ([IMAGES], {"licence": "gold"}, image(licence="none"), "in out"),
    "image-namespace": ([IMAGES, NAMESPACE], {"os_distro": "rhel"}, image(os_distro="sles"), "in out"),
    "schedule-zone": (["DEFAULT.default_schedule_zone=east"], {ZONE: "east"}, {}, "in"),
    "default-zone-unnamed": ([], {ZONE: "east"}, {"zone": "nova"}, "in out"),
    "default-zone-named": ([], {ZONE: "nova"}, {"zone": "nova"}, "in"),
    "default-zone-renamed": (["DEFAULT.default_availability_zone=rest"], {}, {"zone": "nova"}, ""),
    "limit-0": (["AggregateNumInstancesFilter"], {"max_instances_per_host": "0"}, {}, "out"),
    "limit-no-integer": (["AggregateNumInstancesFilter"], {"max_instances_per_host": "0,0"}, {}, "in out"),
    "secure-boot": ([], {}, image(os_secure_boot="required"), ""),
}


@pytest.mark.parametrize("lines, metadata, fields, expected", CASES.values(), ids=CASES)
def test_the_hosts_that_take_a_server(lines, metadata, fields, expected):
    assert hosts_taken(two_hosts(metadata), conf(*lines), **fields) == expected


def test_an_aggregate_with_no_host_still_confines_its_project():
    cloud = dataclasses.replace(
        two_hosts({}), empty_aggregates=(Aggregate("new", {"filter_tenant_id": "ims"}),)
    )
    assert hosts_taken(cloud, conf(CONFINE), project="ims") == ""


def test_an_image_format_counts_only_where_hosts_list_theirs():
    listed, raw = two_hosts({}, ["COMPUTE_IMAGE_TYPE_RAW"]), {"disk_format": "raw"}
    assert hosts_taken(listed, conf(FORMATS), image=Image(raw)) == "in"
    assert hosts_taken(two_hosts({}), conf(FORMATS), image=Image(raw)) == "in out"
    for cloud, properties, code in (
        (two_hosts({}), raw, "inventory.image_formats_unknown"),
        (listed, {}, "image.format_unknown"),
    ):
        assert codes(headroom(cloud, pinned(), image_properties=properties, policy=conf(FORMATS))) == [code]


def test_metadata_that_is_no_number_fails_the_whole_request_while_its_host_is_a_candidate():
    hosts = [host(name, aggregates=(Aggregate(name, {"gen": name}),)) for name in ("10", "new")]
    asked = flavor(8, 1, {"hw:cpu_policy": "dedicated", "gen": ">= 9"})
    policy = conf("AggregateInstanceExtraSpecsFilter")
    assert hosts_taken(inventory(hosts), policy, asked) == ""
    assert explain(inventory(hosts), asked, policy=policy).causes["filter.error"] == 2
    assert hosts_taken(inventory(hosts, ("new", pinned())), policy, asked) == "10"


def test_hints_name_a_server_by_its_name_or_its_id():
    cloud = inventory([host("h1", 9), host("h2")], Server("db", "h1", pinned(), id="42"))
    policy = conf("SameHostFilter", "DifferentHostFilter")
    assert hosts_taken(cloud, policy, hints=Hints(same_host=("42", "gone"))) == "h1"
    assert hosts_taken(cloud, policy, hints=Hints(different_host=("db",))) == "h2"
    assert hosts_taken(cloud, conf(), hints=Hints(different_host=("db",))) == "h1 h2"
    assert codes(headroom(cloud, pinned(), different_host=["db"], policy=conf())) == ["policy.hint_not_kept"]


@pytest.mark.parametrize("hint, hosts", [("same_host", 1), ("different_host", 2)])
def test_a_plan_keeps_a_hint_that_names_one_of_its_own_replicas(hint, hosts):
    first = Component("db", pinned(4), 1, group("db"))
    second = Component("app", pinned(2), 2, group("app"), hints=Hints(**{hint: ("db-0",)}))
    cloud = inventory([host(f"h{number}") for number in range(3)])
    result = plan(cloud, Workload((first, second)), policy=conf("SameHostFilter", "DifferentHostFilter"))
    assert result.fits and result.hosts_used == hosts


def test_a_server_is_stranded_rather_than_restarted_on_another_projects_host():
    cloud = dataclasses.replace(
        two_hosts({"filter_tenant_id": "ims"}), servers=(Server("s", "out", pinned()),)
    )
    result = what_if(cloud, hosts=["out"], policy=conf(TENANCY))
    assert result.outages[0].stranded[0].cause == "host.project"
    assert codes(result) == ["inventory.project_unknown"]
    assert codes(what_if(cloud, hosts=["out"])) == ["policy.isolation_not_applied"]


def test_the_schedule_zone_pins_new_servers_but_not_old_ones():
    cloud = dataclasses.replace(two_hosts({ZONE: "east"}), servers=(Server("old", "in", pinned()),))
    policy = conf("DEFAULT.default_schedule_zone=east")
    after = replay_trace(cloud, Trace((Event(0, "new", Request("new", pinned())),)), policy).final
    (outage,) = what_if(after, hosts=["in"], policy=policy).outages
    assert [restart.server.name for restart in outage.stranded] == ["new"]
    planned = plan(cloud, Workload((Component("c", WHOLE_HOST, 1, group()),)), policy=policy)
    assert not planned.fits


def test_the_draw_is_even_over_the_best_hosts_and_follows_the_seed():
    cloud = inventory([host(f"h{gib}", gib=gib) for gib in (64, 48, 32, 16)])
    trace, policy = (
        Trace((Event(0, "a", Request("a", pinned())),)),
        conf("filter_scheduler.host_subset_size=3"),
    )
    drawn = [replay_trace(cloud, trace, policy, seed=seed).decisions[0].host for seed in [*range(60), 0]]
    counts = collections.Counter(drawn)
    assert counts.keys() == {"h64", "h48", "h32"} and min(counts.values()) > 10
    assert drawn[0] == drawn[-1]


@pytest.mark.parametrize(
    "specs, properties",
    [
        ({"hw:cpu_policy": "shared"}, {"hw_cpu_policy": "dedicated"}),
        ({"hw:mem_page_size": "2MB"}, {"hw_mem_page_size": "2MB"}),
        ({"hw:numa_nodes": "1"}, {"hw_numa_nodes": "1"}),
        ({}, {"hw_numa_nodes": "3"}),
        ({"trait:CUSTOM_A": "forbidden"}, {"trait:CUSTOM_A": "required"}),
        ({"os:secure_boot": "required"}, {"os_secure_boot": "disabled"}),
    ],
)
def test_a_pair_that_nova_refuses_is_bad_input(specs, properties):
    with pytest.raises(InputError, match="flavor flavor: "):
        headroom(two_hosts({}), flavor(2, 1, specs), image_properties=properties)


def test_memory_that_is_no_whole_number_of_pages_is_the_reason_given(examples):
    for size in ("1GB", "large"):
        reasons = explain("cloud.yaml", f"cpus=2,ram=1536MiB,hw:mem_page_size={size}").reasons["cmp-06"]
        assert "1.5 GiB is no whole number of 1 GiB pages" in reasons[0].text


def test_every_command_repeats_the_same_notes():
    asked = flavor(1, 1, {"hw:cpu_policy": "dedicated", "hw:tpm_version": "2.0"})
    picture = Image({"hw_mem_encryption": "true"})
    cloud = inventory([host("h1"), host("h2")], Server("s", "h1", asked, image=picture))
    cloud, policy = dataclasses.replace(cloud, assumptions=("guessed",)), conf("IoOpsFilter")
    workload = Workload((Component("c", asked, 1, group(), image=picture),))
    for result in (
        headroom(cloud, image_properties=picture.properties, policy=policy),
        explain(cloud, asked, image_properties=picture.properties, policy=policy),
        what_if(cloud, hosts=["h1"], policy=policy),
        plan(cloud, workload, policy=policy),
        *compare(cloud, workload, policy, jobs=1),
    ):
        expected = ["policy.filter_not_modelled", "inventory.assumption", "flavor.not_modelled"]
        assert codes(result) == [*expected, "image.not_modelled"]


def test_the_telco_cloud_leaves_nothing_of_its_policy_out(shared):
    folder = shared / "samples" / "telco-cloud"
    ask = {"flavors": "mme", "policy": folder / "nova.conf"}
    ims, others = (headroom(folder / "cloud.yaml", project=project, **ask) for project in ("ims", None))
    assert ims.notes == others.notes == ()
    kept = {host.name for host in ims.inventory.hosts if "filter_tenant_id" in host.metadata}
    assert ims.flavors[0].by_host.keys() <= kept and kept.isdisjoint(others.flavors[0].by_host)
    assert ims.flavors[0].fits and others.flavors[0].fits


def codes(result):
    return [note.code for note in result.notes]
