import json
import pathlib
import types

import hypothesis
import pytest
import stevedore

from nfv_scheduler.api.examples import copy_examples
from nfv_scheduler.cli.main import main

TESTS = pathlib.Path(__file__).resolve().parent
SHARED = TESTS.parents[1] / "shared"
#: The tests in these folders run real services, in environments of their own.
WITH_REAL_SERVICES = ("functional", "install", "live")

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def repeatable_searches(request):
    """Make each time limit a fixed amount of work, but for a test that is marked ``real_clock``."""
    folder = request.path.resolve().relative_to(TESTS).parts[0]
    if folder in WITH_REAL_SERVICES or request.node.get_closest_marker("real_clock"):
        yield
        return
    from tests.clock import counted_clock

    with counted_clock(seconds_a_reading=0.001):
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and independent checkers that may sit beside the checkout."""
    if not (SHARED / "tools").is_dir():
        pytest.skip("needs the public data and checkers in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def samples():
    """The folder of real exports and descriptors that comes with the tests."""
    return TESTS / "samples"


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command in this process: cli("plan", path).status, .out, .err and .json()."""

    monkeypatch.setenv("NFV_SCHEDULER_DEBUG", "1")

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit_:
            status = exit_.code
        out, err = capsys.readouterr()
        return types.SimpleNamespace(status=status, out=out, err=err, json=lambda: json.loads(out))

    return run


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name, and return the path."""

    def save(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """A working folder with the bundled example files."""
    copy_examples(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def third_party_plugins(monkeypatch):
    """Install the plug-ins in tests/plugins as another package would."""
    monkeypatch.syspath_prepend(TESTS / "plugins")
    monkeypatch.setattr(stevedore.ExtensionManager, "ENTRY_POINT_CACHE", {})
