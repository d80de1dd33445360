"""The scenarios of the shared device oracle, as our own files state them."""

import json
from pathlib import Path

from nfv_scheduler.analysis.headroom import flavor_room
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.model.devices.port import TUNNEL, Port
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.filters.numa import NUMAFilter
from nfv_scheduler.scheduling.filters.pci import PciFilter
from nfv_scheduler.scheduling.fleet import PACK, SPREAD
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.stock.placement import Placement

STOCK = build_pipeline(PRESETS["nova-default"])
COUNT_KEYS = {"type-VF": "vfs", "type-PF": "pfs", "type-PCI": "cards", "vdpa": "vdpa"}


def pool_entries(given, bus):
    common = {
        key: given[key] for key in ("cell", "physnet", "vendor_id", "product_id", "tags") if key in given
    }
    if given["type"] in ("type-PF", "type-PCI"):
        # Each is a pool of its own.
        addresses = (f"0000:{bus:02x}:00.{number + 1}" for number in range(given["count"]))
        return [{**common, COUNT_KEYS[given["type"]]: 1, "address": address} for address in addresses]
    vfs = {**common, COUNT_KEYS[given["type"]]: given["count"], "address": f"0000:{bus:02x}:00.0"}
    return [vfs | {key: given[key] for key in ("pf_product_id",) if key in given}]


def host_entry(given):
    cells = [
        {
            "dedicated_cpus": cell["dedicated_cpus"],
            "shared_cpus": cell.get("shared_cpus", 0),
            "threads_per_core": cell.get("threads", 1),
            "socket": cell.get("socket", index),
            "memory": f"{sum(cell['pages_mib'].values())}MiB",
            "pages": {f"{size}KiB": f"{mib}MiB" for size, mib in cell["pages_mib"].items()},
            "networks": [*cell.get("physnets", ()), *(["tunnel"] if cell.get("tunneled") else ())],
        }
        for index, cell in enumerate(given["cells"])
    ]
    listed = enumerate(given.get("devices", ()), 0x10)
    return {
        "name": given["name"],
        "cells": cells,
        "devices": [pool for bus, entry in listed for pool in pool_entries(entry, bus)],
    }


def empty_inventory(scenario, folder: Path):
    """The scenario's hosts, aliases and flavors, read from a file."""
    flavors = {
        name: {
            "vcpus": given["vcpus"],
            "ram": f"{given['ram_mib']}MiB",
            "extra_specs": given.get("extra_specs", {}),
        }
        for name, given in scenario["flavors"].items()
    }
    hosts = [host_entry(host) for host in scenario["hosts"]]
    path = folder / "scenario.json"
    path.write_text(json.dumps({"aliases": scenario.get("aliases", []), "hosts": hosts, "flavors": flavors}))
    return read_inventory(path)


def request_of(inventory, wanted):
    ports = tuple(
        Port(
            port["physnet"] or TUNNEL,
            port.get("vnic_type", "normal"),
            port.get("numa_policy"),
            trusted_of(port),
        )
        for port in wanted.get("ports", ())
    )
    return Request(wanted.get("name", "new"), inventory.flavors[wanted["flavor"]], ports=ports)


def trusted_of(port):
    return str(port["trusted"]).lower() == "true" if "trusted" in port else None


def boot_servers(scenario, inventory):
    """Boot "servers" as the oracle does, each on its host or the first that takes it. Returns the cloud too."""
    cloud = Cloud(inventory, PACK if scenario.get("pack") else SPREAD)
    outcomes = {}
    for wanted in scenario.get("servers", ()):
        request = request_of(inventory, wanted)
        outcomes[request.name] = {"verdict": None, "host": None, "cells": [], "devices": []}
        for position, host in enumerate(cloud.hosts):
            if wanted.get("host", host.name) != host.name:
                continue
            reasons = STOCK.reasons(cloud, request, position)
            assert STOCK.passes(cloud, request)[position] == (not reasons)
            if reasons:
                outcomes[request.name]["verdict"] = verdict_of(reasons, cloud, request, position)
                for failed in STOCK.attempts(cloud.subset(slice(position, position + 1)), request)[0]:
                    cloud.fail_claim(request, position + failed)
                continue
            booking = cloud.book(request, position)
            devices = [device_entry(host.devices[pool]) for pool in booking.devices]
            outcomes[request.name] = {
                "verdict": "booted",
                "host": host.name,
                "cells": list(booking.cells),
                "devices": sorted(devices, key=str),
            }
            break
    return cloud, outcomes


def verdict_of(reasons, cloud, request, host):
    """The step that refuses first."""
    for verdict, kind in (("placement", Placement), ("pci", PciFilter), ("numa", NUMAFilter)):
        if not all(rule.passes(cloud, request)[host] for rule in STOCK.filters if isinstance(rule, kind)):
            return verdict
    assert all(reason.code.startswith("claim.") for reason in reasons)
    return "claim"


def device_entry(pool):
    return {"pool": pool.address[:7], "type": str(pool.type), "cell": pool.cell}


def as_we_name_pools(outcomes):
    """The oracle's outcomes, with each pool named by its bus alone."""
    return {
        name: outcome
        | {"devices": sorted((entry | {"pool": entry["pool"][:7]} for entry in outcome["devices"]), key=str)}
        for name, outcome in outcomes.items()
    }


def room_by_host(scenario, inventory, cloud):
    answers = {}
    for name, question in scenario.get("questions", {}).items():
        room, _ = flavor_room(cloud, STOCK, request_of(inventory, question))
        answers[name] = {host: room.by_host.get(host, 0) for host in cloud.names}
    return answers
