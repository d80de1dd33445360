"""One cloud for the whole run, emptied before each test."""

import os

import pytest

from tests.live.admin import Admin
from tests.live.cloud import layout
from tests.live.cloud.cloud import Cloud

_FIGURES = []


@pytest.fixture(scope="session")
def cloud(tmp_path_factory):
    """NFV_LIVE_CLOUD names the folder of one that was started by hand, and is left running."""
    if folder := os.environ.get("NFV_LIVE_CLOUD"):
        yield Cloud(folder)
        return
    cloud = Cloud(tmp_path_factory.mktemp("cloud"))
    try:
        cloud.up()
        yield cloud
    finally:
        cloud.down()


@pytest.fixture
def admin(cloud):
    admin = Admin(cloud)
    admin.empty_the_cloud()
    return admin


@pytest.fixture
def snapshot(cloud, tmp_path):
    """Import the cloud as docs/user/import.rst says: its APIs, and one query beside them."""

    def take():
        query = "SELECT host, hypervisor_hostname, numa_topology FROM compute_nodes WHERE deleted = 0"
        socket = f"--socket={cloud.root}/run/mariadb.sock"
        cells, inventory = tmp_path / "compute_nodes.tsv", tmp_path / "cloud.yaml"
        cells.write_text(cloud.run("mariadb", "--no-defaults", socket, "-B", "nova", "-e", query).stdout)
        done = cloud.run("nfv-scheduler", "import", "--os-cloud", layout.CLOUD_NAME, cells, "-o", inventory)
        assert done.stderr == "", "nothing may be assumed"
        return inventory

    return take


@pytest.fixture
def figure():
    """Takes a line for the summary at the end of the run."""
    return _FIGURES.append


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("measured")
    for line in _FIGURES:
        terminalreporter.line(line)
