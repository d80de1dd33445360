import dataclasses
import pathlib

import fixtures

from nfv_scheduler import export_chains, place_slices, protect_chains, read_chains
from nfv_scheduler.model.guests.flavor import Flavor
from nfv_scheduler.model.host import Aggregate
from tests.chains.exported import calls_of_script, pairs, resources_of_template
from tests.functional import cloud

CHAINS = """
network: {nodes: [dc]}
sites: {dc: {nova: {aggregate: dc}, server_defaults: {availability: 0.99}}}
functions:
  upf: {resources: {PCPU: 3, MEMORY_MB: 1024}}
  nat: {resources: {PCPU: 1, MEMORY_MB: 512}}
chains:
  - {id: data, source: dc, functions: [upf], mbps: 1, min_availability: 0.999}
"""
SECOND = "  - {id: voice, source: dc, functions: [nat], mbps: 1, min_availability: 0.999}\n"


class TestChainExport(cloud.Cloud):
    """With no rack-spreading weigher, so that only a limit parts a group."""

    RACKS = (("a", "a1"), ("a", "a2"), ("b", "b1"), ("b", "b2"))
    PRESET = "least-load"

    def setUp(self):
        super().setUp()
        self.folder = pathlib.Path(self.useFixture(fixtures.TempDir()).path)
        self.flavors, self.groups, self.servers = {}, {}, {}

    def problem(self, text):
        (self.folder / "chains.yaml").write_text(text)
        inventory = self.inventory()
        hosts = tuple(dataclasses.replace(host, aggregates=(Aggregate("dc"),)) for host in inventory.hosts)
        return read_chains(self.folder / "chains.yaml", inventory=dataclasses.replace(inventory, hosts=hosts))

    def run_script(self, script):
        """Send Nova what the client would."""
        for verb, name, options in calls_of_script(script, self.folder):
            if verb == "flavor create" and name not in self.flavors:
                vcpus, ram = (int(options[key][0]) for key in ("vcpus", "ram"))
                self.flavors[name] = self.create_flavor(
                    Flavor(name, vcpus, ram, 1, extra_specs=pairs(options["property"]))
                )
            elif verb == "server group create":
                body = {"name": name, "policy": options["policy"][0], "rules": pairs(options["rule"])}
                self.groups[name] = self.api.post_server_groups(body)["id"]
            elif verb == "server create":
                hints = pairs(options["hint"])
                hints["group"] = self.groups[hints["group"]]
                flavor = self.flavors[options["flavor"][0]]
                self.servers[name] = self.boot(flavor, hints, name=name, host=options["host"][0])

    def create_stack(self, template, **parameters):
        """Send Nova what Heat would."""
        ids = {}
        for key, flavor in resources_of_template(template, "OS::Nova::Flavor").items():
            ids[key] = self.create_flavor(
                Flavor(key, flavor["vcpus"], flavor["ram"], 1, extra_specs=flavor["extra_specs"])
            )
        for server in resources_of_template(template, "OS::Nova::Server").values():
            hints = server["scheduler_hints"]
            self.servers[server["name"]] = self.boot(
                ids[server["flavor"]["get_resource"]],
                {**hints, "group": parameters[hints["group"]["get_param"]]},
                name=server["name"],
                availability_zone=server["availability_zone"],
            )

    def assert_runs(self, placement):
        hosts = {server["name"]: (server["status"], server[cloud.HOST]) for server in self.api.get_servers()}
        assert hosts == {instance.server_name: ("ACTIVE", instance.host) for instance in placement.instances}
        ids = {instance.id: self.servers[instance.server_name]["id"] for instance in placement.instances}
        assert {group["name"]: set(group["members"]) for group in self.api.get_server_groups()} == {
            f"chain-apart-{route.instances[0]}": {
                ids[route.instances[0]],
                *(ids[one.instance] for one in route.backups),
            }
            for route in placement.chains.values()
        }

    def test_three_waves_boot_as_planned_and_a_standby_is_evacuated_within_its_rack(self):
        one, both = self.problem(CHAINS), self.problem(CHAINS + SECOND)
        [first] = protect_chains(one, time_limit=1)
        assert first.backups == 1
        self.run_script(export_chains(one, first, to="shell"))
        self.assert_runs(first.placement)

        [second] = place_slices(both, keep=first)
        self.run_script(export_chains(both, second, keep=first, to="shell"))
        self.assert_runs(second.runs[0].placement)

        # The standby of a primary that runs already.
        [third] = protect_chains(both, keep=second, time_limit=1)
        assert third.backups == 2
        self.create_stack(export_chains(both, third, keep=second), group_1=self.groups["chain-apart-nat-0"])
        self.assert_runs(third.placement)

        # Fill the other host of the standby's rack, so that the weigher would choose one in the primary's.
        standby = next(instance for instance in third.placement.instances if instance.standby)
        [sibling] = (host for rack, host in self.RACKS if rack == standby.host[0] and host != standby.host)
        assert self.boot(self.flavor(2, 4096), host=sibling)["status"] == "ACTIVE"
        self.force_down(standby.host)
        self._evacuate_server(
            self.servers[standby.server_name], expected_host=sibling, expected_state="SHUTOFF"
        )
