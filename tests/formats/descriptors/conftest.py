import pytest

from nfv_scheduler import Template
from nfv_scheduler.api.arguments.inputs import load_workload
from nfv_scheduler.model.groups.group import Group
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.inventory import Inventory

INVENTORY = Inventory(
    (),
    {"small": Flavor("small", 1, 1024, 10), "big": Flavor("big", 8, 8192, id="101")},
    {"old": Group("old", "anti-affinity", id="1234")},
)


@pytest.fixture
def read(write):
    """The components of this text, by name."""

    def components(text, *environments, name="main.yaml", **parameters):
        paths = [write(f"env/{number}.env", each) for number, each in enumerate(environments)]
        workload = load_workload(Template(write(name, text), paths, parameters), INVENTORY)
        return {each.name: each for each in workload.components}

    return components
