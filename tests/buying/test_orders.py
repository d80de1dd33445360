"""plan --buy: the least price, the places, and the spares."""

import dataclasses

import pytest

from nfv_scheduler import (
    Aggregate,
    Alias,
    Component,
    Group,
    InputError,
    Server,
    Workload,
    parse_port,
    plan,
    to_json,
    to_text,
    what_if,
    write_inventory,
    write_workload,
)
from nfv_scheduler.model.host import Resources
from tests.builders import flavor, group, host, inventory, pinned, racks
from tests.buying.brute_force import agrees, least_price, tiny_order

DEDICATED = {"hw:cpu_policy": "dedicated"}


def workload(replicas, of=None, members_of=None, **fields):
    return Workload((Component("vnf", of or pinned(8), replicas, members_of or Group("vnf"), **fields),))


def bought(result):
    return sorted((entry["shape"], entry["rack"]) for entry in to_json(result)["buy"])


@pytest.mark.parametrize("seed", range(12))
def test_the_price_is_that_of_brute_force(seed):
    cloud, components, offers = tiny_order(seed)
    assert agrees(plan(cloud, components, buy=offers), *least_price(cloud, components, offers))


def test_shapes_are_mixed_and_the_clouds_own_room_is_free():
    cloud = inventory([host("small", 8), host("large", 24)])
    result = plan(cloud, workload(8), buy=["small,price=4", "large,price=9.5"])
    assert bought(result) == [("large", None), ("small", None)]
    assert to_text(result).startswith("Order 2 hosts for 13.50, proven to be the least. They take 4 of 8")
    assert to_text(plan(cloud, workload(4), buy="small")).startswith("Nothing needs to be ordered.")


def test_a_described_shape_has_aggregates_and_devices():
    dpdk, qat = Aggregate("dpdk", {"dpdk": "true"}), (("product_id", "37c9"), ("vendor_id", "8086"))
    cloud = inventory([host("old", 1, aggregates=(dpdk,))])
    cloud = dataclasses.replace(cloud, aliases={"qat": Alias("qat", (qat,))})
    specs = DEDICATED | {"dpdk": "true", "pci_passthrough:alias": "qat:1"}
    needs = workload(6, flavor(2, 1, specs), ports=(parse_port("left:direct"),))
    shape = "cells=1,cpus=32,ram=64GiB,aggregates=dpdk"
    assert len(plan(cloud, needs, buy=f"{shape},vfs=left=2,devices=qat:9").order.purchases) == 3
    assert len(plan(cloud, needs, buy=f"{shape},vfs=left=9,devices=qat:3").order.purchases) == 2
    refused = plan(cloud, needs, buy="cells=1,cpus=32,ram=64GiB,vfs=left=9,devices=qat:9")
    assert refused.proven_impossible and refused.obstacles[0].code == "buy.no_shape"


def test_new_racks_come_only_when_the_limits_need_them():
    cloud = inventory(racks(a=["a1"], b=["b1"]), ("a1", pinned(8)))
    assert bought(plan(cloud, workload(2, members_of=group(rack=1)), buy="b1")) == [("b1", "a")]
    result = plan(cloud, workload(3, members_of=group(rack=1)), buy="b1")
    assert bought(result) == [("b1", "a"), ("b1", "new-rack-1")]
    assert result.notes[0].code == "buy.new_racks"
    assert not plan(cloud, workload(3, members_of=group(rack=1)), buy="b1,rack=a+b").fits


def test_a_new_host_takes_the_zone_of_its_rack():
    east = Aggregate("east", {"availability_zone": "east"})
    cloud = inventory(
        [host("e", rack="a", zone="east", aggregates=(east,)), host("w", rack="b", zone="west")]
    )
    (purchase,) = plan(cloud, workload(2, zone="west"), buy="e").order.purchases
    assert (purchase.host.rack, purchase.host.metadata["availability_zone"]) == ("b", {"west"})


@pytest.mark.parametrize(("survive", "hosts"), [(None, 1), ("host", 2), ("rack", 5)])
def test_spares_cover_the_running_servers(survive, hosts):
    # Four servers of a host each: a spare for any host, or four hosts in each of the two racks.
    names = ("a1", "a2", "b1")
    cloud = inventory(racks(a=names[:2], b=names[2:]), *(Server(name, name, pinned(8)) for name in names))
    result = plan(cloud, workload(1), buy="a1", survive=survive)
    assert result.fits and result.order.optimal and len(result.order.purchases) == hosts
    if survive:
        assert not any(outage.stranded for outage in what_if(result.inventory, each=survive).outages)


def test_a_server_that_no_shape_saves_is_named():
    cloud = inventory([host("large", 32), host("small", 8)], Server("whale", "large", pinned(32)))
    result = plan(cloud, workload(1), buy="small", survive="host")
    assert not result.fits and "whale" in result.obstacles[0].cause
    assert bought(result) == [("small", None)]


def test_a_cloud_in_use_leads_with_what_fits_today():
    cloud = inventory([host("busy", 16), host("idle", 8)], ("busy", pinned(8)))
    assert to_text(plan(cloud, workload(3))).startswith("2 of 3 replicas fit today, opening 1 idle host.")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"buy": ["h,price=2", "h"]}, "some have none"),
        ({"buy": "h,price=0"}, "price"),
        ({"buy": "h,price=1.005"}, "two decimals"),
        ({"buy": "h,aggregates=dpdk"}, "no aggregate"),
        ({"buy": "other"}, "no host"),
        ({"buy": "h", "spare_hosts": 1}, "--survive"),
        ({"buy": "h", "survive": "rack"}, "no host is in a rack"),
        ({"survive": "host"}, "--buy"),
    ],
)
def test_bad_arguments_get_one_error(arguments, message):
    with pytest.raises(InputError, match=message):
        plan(inventory([host("h")]), workload(1), **arguments)


def test_the_command_prints_the_order(cli, tmp_path):
    write_inventory(inventory(racks(a=["a1"])), tmp_path / "cloud.yaml")
    write_workload(workload(2), tmp_path / "workload.yaml")
    done = cli(
        "plan", tmp_path / "cloud.yaml", tmp_path / "workload.yaml", "--buy", "a1,price=7", "-f", "json"
    )
    assert done.status == 0 and done.json()["price"] == done.json()["price_lower_bound"] == 7
    assert done.json()["buy"] == [{"host": "new-01", "shape": "a1", "rack": "a", "zone": None, "price": 7}]


def test_spares_do_not_cover_unlisted_servers_and_say_so():
    cloud = inventory([host("a", used=Resources(pcpus=6))])
    result = plan(cloud, workload(1), buy="a", survive="host")
    assert "host.unlisted_servers" in [note.code for note in result.notes]
    assert "Unlisted servers on 1 host" in to_text(result)
