import pathlib
import subprocess
import sys

import pytest
from oslo_config import generator

from nfv_scheduler.formats.policy_reader import read_policy
from nfv_scheduler.formats.policy_writer import fragment_name
from nfv_scheduler.model.policies.presets import PRESETS

ETC = pathlib.Path(__file__).resolve().parents[2] / "etc"


@pytest.mark.parametrize("preset", PRESETS)
def test_each_fragment_is_its_preset(preset):
    assert read_policy(ETC / fragment_name(preset)).settings == PRESETS[preset].settings


def test_the_sample_is_current(tmp_path):
    generator.main(
        ["--config-file", str(ETC / "config-generator.conf"), "--output-file", str(tmp_path / "sample")]
    )
    assert "rack_metadata_key" in (tmp_path / "sample").read_text()
    assert (tmp_path / "sample").read_text() == (ETC / "nfv-scheduler.conf.sample").read_text()


def imported_by(code):
    code += "\nimport sys; print(*sys.modules)"
    return set(
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout.split()
    )


def test_the_validators_and_the_help_import_no_numpy():
    assert "numpy" not in imported_by("import nfv_scheduler.nova.validators")
    assert "numpy" not in imported_by(
        "from nfv_scheduler.cli.main import build_parser; build_parser().format_help()"
    )


def test_a_bad_option_stops_the_start_up(tmp_path):
    pytest.importorskip("nova")
    (tmp_path / "nova.conf").write_text("[nfv_scheduler]\ngamma = 2\n")
    code = (
        f"import nova.conf; nova.conf.CONF([], default_config_files=[{str(tmp_path / 'nova.conf')!r}])\n"
        "from nfv_scheduler.nova.weighers import all_weighers; all_weighers()"
    )
    with pytest.raises(subprocess.CalledProcessError) as failure:
        imported_by(code)
    assert "gamma" in failure.value.stderr.splitlines()[-1]
