"""The weighers spare the hosts and cells that have devices, as far as guests need them."""

import pytest

from nfv_scheduler.api.replay import replay_trace
from nfv_scheduler.model.devices.device import DevicePool
from nfv_scheduler.model.devices.port import parse_ports
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.inventory import Server
from nfv_scheduler.model.workload import Event, Trace
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.weighers.device_room import DeviceUser, device_slots
from nfv_scheduler.scheduling.weighers.room import RoomChange
from tests.builders import host, inventory, pinned

DIRECT = parse_ports("left:direct")


def sriov(name, cpus=16, vfs=8, cell=0, **fields):
    return host(name, cpus, devices=(DevicePool(vfs, cell=cell, physnet="left"),), **fields)


def hosts_of(cloud, *requests, policy="nfv"):
    trace = Trace(tuple(Event(time, request.name, request) for time, request in enumerate(requests)))
    return [decision.host for decision in replay_trace(cloud, trace, policy).decisions]


@pytest.mark.parametrize(
    ("cpus", "ports", "after"), [(8, (), 2), (12, (), 1.5), (2, DIRECT, 1.5)], ids=["spare", "needed", "a-vf"]
)
def test_slots_are_the_room_that_has_a_device_near(cpus, ports, after):
    change = RoomChange(
        Cloud(inventory([sriov("a", 24, vfs=4)])), Request("new", pinned(cpus), ports=ports).shape
    )
    assert device_slots(change, (DeviceUser(pinned(8).shape, 2),)).ravel().tolist() == [2, after]


@pytest.mark.parametrize(("cell", "slots"), [(0, 2), (None, 4)], ids=["on-a-cell", "on-none"])
def test_a_device_serves_its_own_cell_or_else_all(cell, slots):
    change = RoomChange(Cloud(inventory([sriov("a", cell=cell, cells=2)])), pinned().shape)
    assert device_slots(change, (DeviceUser(pinned(8).shape, 1),))[0].item() == slots


@pytest.mark.parametrize("policy", ["nfv", "nfv-consolidate"])
def test_a_guest_with_no_port_leaves_the_room_that_the_next_vf_needs(policy):
    running = Server("upf", "a", pinned(8), ports=DIRECT), ("b", pinned(4))
    cloud = inventory([sriov("a"), host("b", 24)], *running)
    plain, with_port = Request("plain", pinned(8)), Request("upf-2", pinned(8), ports=DIRECT)
    assert hosts_of(cloud, plain, with_port, policy=policy) == ["b", "a"]


def test_devices_that_nobody_needs_do_not_outweigh_packing():
    cloud = inventory([sriov("a"), host("b", 16)], ("a", pinned(8)), ("a", pinned(4)))
    assert hosts_of(cloud, Request("new", pinned(4))) == ["a"]


def test_devices_that_nobody_needs_settle_a_tie():
    assert hosts_of(inventory([sriov("a"), host("b", 16)]), Request("new", pinned(4))) == ["b"]


def test_a_host_is_not_spared_if_the_guest_takes_its_cell_without_devices():
    running = Server("upf", "a", pinned(4), ports=DIRECT), Server("upf-2", "b", pinned(4), ports=DIRECT)
    both_cells = host(
        "a", 16, cells=2, devices=tuple(DevicePool(8, cell=at, physnet="left") for at in (0, 1))
    )
    assert hosts_of(inventory([both_cells, sriov("b", cells=2)], *running), Request("new", pinned(4))) == [
        "b"
    ]
