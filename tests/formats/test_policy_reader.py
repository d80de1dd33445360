"""A nova.conf is read as oslo.config reads it, and nothing else of it gets out."""

import pytest
from oslo_config import cfg

from nfv_scheduler import InputError, read_policy, write_policy
from nfv_scheduler.formats import policy_warnings


def read_by_oslo(arguments, keys):
    options = cfg.ConfigOpts()
    for section, option in keys:
        options.register_opt(cfg.StrOpt(option), None if section == "DEFAULT" else section)
    options(list(map(str, arguments)), default_config_files=[], default_config_dirs=[])
    return {
        (section, name): (options if section == "DEFAULT" else options[section])[name]
        for section, name in keys
    }


def assert_as_oslo(path, *arguments):
    policy = read_policy(path)
    ours = {key: policy.get(*key) for key in policy.places}
    assert ours == read_by_oslo(arguments, ours)
    return policy


def test_references_to_other_options(write, tmp_path):
    path = write(
        "nova.conf",
        "[DEFAULT]\ndefault_availability_zone = east\ndefault_schedule_zone = $default_availability_zone\n"
        "[filter_scheduler]\ncpu_weight_multiplier = $ram_weight_multiplier\nram_weight_multiplier = -1\n"
        "disk_weight_multiplier = ${cpu_weight_multiplier}0\n"
        "[nfv_scheduler]\nseed = ${filter_scheduler.disk_weight_multiplier}\n"
        "rack_metadata_key = a$$b\\$c-${default_schedule_zone}\n",
    )
    policy = assert_as_oslo(path, "--config-file", path)
    write_policy(policy, tmp_path / "saved.conf")
    assert read_policy(tmp_path / "saved.conf").settings == policy.settings


def test_a_folder_and_the_one_beside_a_nova_conf(write):
    main = write("nova.conf", "[filter_scheduler]\nram_weight_multiplier = 1\nhost_subset_size = 2\n")
    write("nova.conf.d/20-b.conf", "[filter_scheduler]\nram_weight_multiplier = 3\n")
    write("nova.conf.d/notes.txt", "not read")
    folder = write("nova.conf.d/10-a.conf", "[filter_scheduler]\nram_weight_multiplier = 2\n").parent
    assert_as_oslo(folder, "--config-dir", folder)
    policy = assert_as_oslo(main, "--config-file", main, "--config-dir", folder)
    assert policy.where("filter_scheduler", "ram_weight_multiplier").endswith("20-b.conf:2")


@pytest.mark.parametrize(
    "text, warning",
    [
        ("[DEFAULT]\nram_weight_multiplier = -1", "as ram_weight_multiplier in [filter_scheduler]"),
        ("[DEFAULT]\nscheduler_default_filters = ComputeFilter", "as enabled_filters in [filter_scheduler]"),
        ("[filter-scheduler]\nhost_subset_size = 2", "in [filter_scheduler]"),
        ("[scheduler]\nmode = observe", "in [nfv_scheduler]"),
        ("[scheduler]\nmax_placement_result = 5", "did you mean 'max_placement_results'"),
        (
            "[filter_scheduler]\nenabled_filters = ComputeFilter,NumaTopologyFilter",
            "mean 'NUMATopologyFilter'",
        ),
        ("[filter_scheduler]\nram_weight_multiplier = $ram_weight_multiplier", "is left as it stands"),
    ],
)
def test_a_line_that_nova_would_not_follow_gets_a_warning(text, warning, write, caplog):
    read_policy(write("my.conf", text))
    assert warning in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "[filter_scheduler]\nenabled_filters = ComputeFilter\n [database]\n connection: SECRET",
        "[metrics]\nweight_setting = a=1\n [database]\n connection = SECRET",
        "[scheduler]\nworkers = 1\n [database]\nconnection = SECRET",
        "[DEFAULT]\ndefault_schedule_zone = east\n  transport_url: SECRET",
        "[database]\nconnection = SECRET\n[filter_scheduler]\nram_weight_multiplier = ${database.connection}",
        "[DEFAULT]\ntransport_url = SECRET\n[filter_scheduler]\nenabled_filters = $transport_url",
    ],
)
def test_no_value_of_another_section_is_kept_or_shown(text, write, caplog):
    try:
        shown = repr(read_policy(write("my.conf", text)))
    except InputError as error:
        shown = str(error)
    assert "SECRET" not in shown + caplog.text


def test_the_names_that_spelling_is_checked_against_are_novas():
    filters, nova_conf = pytest.importorskip("nova.scheduler.filters"), pytest.importorskip("nova.conf")
    assert {rule.__name__ for rule in filters.all_filters()} <= set(policy_warnings.STOCK_FILTERS)
    for section, options in policy_warnings.OPTIONS.items():
        assert set(options) <= set(nova_conf.CONF if section == "DEFAULT" else nova_conf.CONF[section])
