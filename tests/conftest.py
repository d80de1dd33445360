import json
import pathlib
import types

import hypothesis
import pytest
import stevedore

from nfv_scheduler.api.examples import copy_examples
from nfv_scheduler.cli.main import main

SHARED = pathlib.Path(__file__).resolve().parents[2] / "shared"

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and independent checkers that may sit beside the checkout."""
    if not (SHARED / "tools").is_dir():
        pytest.skip("needs the public data and checkers in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def samples():
    """The folder of real exports and descriptors that comes with the tests."""
    return pathlib.Path(__file__).resolve().parent / "samples"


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
    monkeypatch.syspath_prepend(pathlib.Path(__file__).parent / "plugins")
    monkeypatch.setattr(stevedore.ExtensionManager, "ENTRY_POINT_CACHE", {})
