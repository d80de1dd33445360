"""An import of what Nova's own API and databases hold."""

import pathlib
import types
import urllib.parse
from unittest import mock

import fixtures
import pytest
import sqlalchemy
from nova import context
from nova.api.openstack import api_version_request
from nova.db.api import api as api_database
from nova.db.main import api as main_database

from nfv_scheduler import audit, explain, headroom, import_cloud
from nfv_scheduler.importing import commands
from nfv_scheduler.model.guests.flavor import Flavor
from tests.functional import cloud

pytest.importorskip("openstack")


class TestImport(cloud.Cloud):
    RACKS = (("a", "a1"), ("b", "b1"))

    def exported(self, command):
        """Run the query of one of the manual's commands, and save its rows as ``mariadb -B`` would."""
        query = command.split("'")[1]
        if "nova_api" in command:
            engine = api_database.get_engine()
        else:
            with context.target_cell(context.get_admin_context(), self.cell_mappings["cell1"]) as in_cell:
                engine = main_database.get_engine(context=in_cell)
        with engine.connect() as connection:
            result = connection.execute(sqlalchemy.text(query))
            rows = [result.keys(), *result]
        path = pathlib.Path(self.useFixture(fixtures.TempDir()).path, "rows.tsv")
        path.write_text("".join("\t".join(map(str, row)).replace("\\", "\\\\") + "\n" for row in rows))
        return path

    def imported(self, version, *queries):
        """Read Nova's and placement's real APIs. Only the login is replaced."""

        def ask_nova(path, params=None, microversion=None, **_):
            with mock.patch.object(self.api, "microversion", microversion):
                return self.api.api_request(f"{path}?{urllib.parse.urlencode(params or {})}")

        def ask_placement(path, microversion=None, **_):
            answer = self.placement.get(path, version=microversion)
            return mock.Mock(ok=answer.status < 400, status_code=answer.status, json=lambda: answer.body)

        connection = types.SimpleNamespace(
            compute=mock.Mock(get=ask_nova, get_endpoint_data=lambda: mock.Mock(max_microversion=version)),
            placement=mock.Mock(get=ask_placement),
            identity=mock.Mock(get=lambda *_, **__: mock.Mock(ok=False)),
            close=lambda: None,
        )
        with mock.patch("openstack.connect", return_value=connection):
            return import_cloud(
                [self.exported(query) for query in (commands.HOST_CELLS, *queries)], os_cloud="x"
            )

    def test_what_an_image_and_the_hints_asked_for(self):
        image = self._create_image({"hw_cpu_policy": "dedicated", "trait:COMPUTE_NODE": "required"})["id"]
        plain = self.create_flavor(Flavor("plain", 4, 1024, 1))
        first = self.boot(plain, name="first", imageRef=image, host="a1")
        self.boot(plain, {"different_host": [first["id"]]}, name="second", imageRef=image, host="b1")
        failed = self.boot(self.create_flavor(Flavor("wide", 6, 1024, 1)), name="failed", imageRef=image)
        assert failed["status"] == "ERROR"

        queries = (commands.REQUEST_SPECS, commands.SERVER_CELLS, commands.SERVER_PORTS, commands.DEVICES)
        newest = tuple(map(int, api_version_request.max_api_version().get_string().split(".")))
        by_api, by_old_api, by_specs = (
            self.imported(newest),
            self.imported((2, 90)),
            self.imported((2, 64), *queries),
        )

        for inventory in (by_api, by_old_api, by_specs):
            assert [server.request.guest.is_pinned for server in inventory.servers] == [True, True]
            assert audit(inventory).findings == ()
            assert headroom(inventory, "cpus=4,ram=1GiB").flavors[0].fits == 2
        # An older API does not show hints.
        for inventory in (by_api, by_specs) if newest >= (2, 100) else (by_specs,):
            second = inventory.servers[1]
            assert (second.project, second.hints.different_host) == (first["tenant_id"], (first["id"],))
            assert second.created
            assert "cell.dedicated_cpus" in explain(inventory, server="failed").causes
        assert by_specs.servers[0].image.required_traits == ("COMPUTE_NODE",)
        assert by_specs.assumptions == ()
