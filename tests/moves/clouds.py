"""Small, full clouds of pinned servers in groups."""

import dataclasses
import random

from nfv_scheduler.model.inventory import Server
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.policy.build import build_pipeline
from tests.builders import group, host, inventory, pinned

FLAVORS = (pinned(2, 4), pinned(4, 24), pinned(6, 8), pinned(8, 16, cells=2))
GROUPS = (None, None, None, None, group("apart", per_host=2), group("racked", per_host=2, rack=2))


def busy_cloud(seed, hosts, boots):
    draw = random.Random(seed)
    listed = [host(f"h{n}", draw.choice((8, 10)), 32, cells=2, rack=f"r{n % 3}") for n in range(hosts)]
    cloud, pipeline, servers = Cloud(inventory(listed)), build_pipeline(), []
    for number in range(boots):
        server = Server(f"s{number}", "", draw.choice(FLAVORS), draw.choice(GROUPS))
        if passing := pipeline.passes(cloud, server.request).nonzero()[0].tolist():
            booking = cloud.book(server.request, draw.choice(passing))
            servers.append(dataclasses.replace(server, host=cloud.names[booking.host], cells=booking.claims))
    return inventory(listed, *servers)
