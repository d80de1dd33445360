"""Our count of child providers against the allocation candidates of the real placement service."""

import random
import uuid

from nova.scheduler import utils

from nfv_scheduler.model.devices.provider import Provider, Stock
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.nova.engine import specs
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.functional import cloud

CLASSES, TRAITS = ("VGPU", "FPGA"), ("HW_GPU_API_VULKAN", "HW_GPU_API_DXVA")
VERSION = "1.36"


def random_provider(draw, name):
    stocks = (
        Stock(
            resource_class,
            total,
            reserved=draw.choice([0, 0, 1]),
            ratio=draw.choice([1.0, 1.5]),
            max_unit=draw.choice([total, 2]),
            step_size=draw.choice([1, 1, 1, 2]),
        )
        for resource_class in CLASSES
        if (total := draw.choice([0, 2, 3, 4]))
    )
    return Provider(name, tuple(stocks), random_traits(draw) if name else frozenset())


def random_traits(draw):
    return frozenset(trait for trait in TRAITS if draw.random() < 0.4)


def random_flavor(draw):
    extra_specs = {"group_policy": draw.choice(["none", "isolate"])}
    for suffix in draw.sample(["", "1", "2", "_gpu"], draw.randint(1, 3)):
        for resource_class in draw.sample(CLASSES, draw.choice([1, 1, 2])):
            extra_specs[f"resources{suffix}:{resource_class}"] = str(draw.choice([1, 1, 2, 3]))
        if draw.random() < 0.5:
            extra_specs[f"trait{suffix}:{draw.choice(TRAITS)}"] = draw.choice(["required", "forbidden"])
    return Flavor("f", 1, 512, extra_specs=extra_specs)


class TestProviders(cloud.Cloud):
    RACKS = ()

    def test_a_host_passes_if_placement_has_a_candidate_on_it(self):
        draw = random.Random(0)
        hosts = [
            Host(
                f"h{number}",
                (Cell(0, 4096, shared_cpus=4),),
                traits=random_traits(draw),
                providers=tuple(random_provider(draw, name) for name in draw.sample(["", "a", "b", "c"], 3)),
            )
            for number in range(8)
        ]
        name_of = {self._create_tree(host): host.name for host in hosts}
        model, placement, passed = Cloud(Inventory(tuple(hosts))), build_pipeline().filters[0], 0
        for _ in range(60):
            request = Request("new", random_flavor(draw))
            query = utils.ResourceRequest.from_request_spec(specs.request_spec(request, {})).to_querystring()
            answer = self.placement.get(f"/allocation_candidates?{query}", version=VERSION).body
            offered = {
                name_of[key]
                for found in answer["allocation_requests"]
                for key in found["allocations"]
                if key in name_of
            }
            ours = set(model.names[placement.passes(model, request)])
            assert ours == offered, (
                request.flavor.extra_specs,
                [host for host in hosts if host.name in ours ^ offered],
            )
            passed += len(offered)
        assert 50 < passed < 400, "the cases are all alike"

    def _create_tree(self, host):
        own = [stock for provider in host.providers if not provider.name for stock in provider.stocks]
        root = self._create(host.name, [*own, Stock("VCPU", 4), Stock("MEMORY_MB", 4096)], host.traits, None)
        for provider in host.providers:
            if provider.name:
                self._create(f"{host.name}-{provider.name}", provider.stocks, provider.traits, root)
        return root

    def _create(self, name, stocks, traits, parent):
        key = str(uuid.uuid5(uuid.NAMESPACE_DNS, name))
        body = {"name": name, "uuid": key, "parent_provider_uuid": parent}
        self.placement.post("/resource_providers", body, version=VERSION)
        inventories = {
            stock.resource_class: {
                "total": stock.total,
                "reserved": stock.reserved,
                "allocation_ratio": stock.ratio,
                "max_unit": stock.most,
                "step_size": stock.step_size,
            }
            for stock in stocks
        }
        for part, value in (("inventories", inventories), ("traits", sorted(traits))):
            generation = self.placement.get(f"/resource_providers/{key}", version=VERSION).body["generation"]
            body = {part: value, "resource_provider_generation": generation}
            assert (
                self.placement.put(f"/resource_providers/{key}/{part}", body, version=VERSION).status == 200
            )
        return key
