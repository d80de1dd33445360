"""The documented installs, for real. They need uv and a package index, so `tox -e install` runs them."""

import json
import os
import pathlib
import shutil
import subprocess
import sys

import pytest

ROOT = pathlib.Path(__file__).resolve().parents[2]

# Of a release's upper constraints, protobuf is the pin that decides which ortools can be had.
PROTOBUF = {29: "==4.25.3", 30: "==4.25.4", 31: "==5.29.*", 32: "==6.31.*", 33: "==6.33.*", 34: ">=7"}


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("wheel") / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "docs", "tests", "build")
    )
    run("uv", "build", "--wheel", source)
    return next(source.glob("dist/*.whl"))


@pytest.mark.parametrize("release", PROTOBUF)
def test_the_whole_tool_resolves_beside_each_nova(release, wheel, tmp_path):
    constraints = tmp_path / "constraints.txt"
    libraries_of_its_time = ROOT / "tests" / "functional" / "constraints" / f"nova{release}.txt"
    pins = libraries_of_its_time.read_text() if libraries_of_its_time.exists() else ""
    constraints.write_text(f"{pins}\nprotobuf{PROTOBUF[release]}\n")
    python = "3.10" if release <= 30 else "3.12"
    command = ["uv", "pip", "compile", "--python-version", python, "--constraint", constraints, "-"]
    resolved = run(*command, input=f"{wheel}\nnova=={release}.*\n")
    assert "\nortools==" in resolved


def test_a_minimal_install_is_small_and_serves_nova(wheel, tmp_path):
    environment = tmp_path / "nova"
    python, program = environment / "bin" / "python", environment / "bin" / "nfv-scheduler"

    def install(*arguments):
        run("uv", "pip", "install", "--python", python, *arguments)
        return sum(path.stat().st_size for path in environment.rglob("*") if path.is_file())

    run("uv", "venv", "--python", sys.executable, environment)
    size_of_nova = install("nova==34.*")
    assert install("-r", ROOT / "requirements-minimal.txt") == size_of_nova
    added = install("--no-deps", wheel) - size_of_nova
    print(f"The minimal install adds {added / 1e6:.1f} MB.")
    assert added < 60e6
    installed = run("uv", "pip", "freeze", "--python", python)
    assert not any(name in installed for name in ("ortools", "matplotlib", "moocore"))

    examples, merged = ROOT / "nfv_scheduler" / "examples", tmp_path / "nova.conf"
    run(program, "configure", examples / "nova.conf", "--output", merged)
    without_checkout = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": ""}}
    loader = shutil.copy(ROOT / "tests" / "nova_loading.py", tmp_path)
    filters, weighers = json.loads(run(python, loader, merged, **without_checkout))
    assert filters[-3:] == ["NfvNUMAFilter", "NfvPciFilter", "NfvResiliencyFilter"]
    assert "NfvFlavorMixWeigher" in weighers

    command = [program, "plan", examples / "site.yaml", examples / "workload.csv"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "minimal install" in done.stderr
