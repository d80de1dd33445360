"""One cloud for the whole run, emptied before each test."""

import os

import pytest

from tests.live.admin import Admin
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
def figure():
    """Takes a line for the summary at the end of the run."""
    return _FIGURES.append


def pytest_terminal_summary(terminalreporter):
    terminalreporter.section("measured")
    for line in _FIGURES:
        terminalreporter.line(line)
