"""`configure`, judged by oslo.config's reading of its result and by Nova's own host manager."""

import os
import random
import stat

import pytest
from oslo_config import cfg

from nfv_scheduler import audit, configure, to_json
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies import presets
from tests.builders import host
from tests.nova_loading import loaded_by_nova

SECRET = "s3cr3t-ü"
THEIRS = f"""\
# Managed by the platform team.
[DEFAULT]
transport_url = rabbit://nova:{SECRET}@controller/

[Filter_Scheduler]
enabled_filters = Overridden
available_filters = nova.scheduler.filters.all_filters
available_filters = tests.other_plugin.OtherFilter

[pci]
alias = {{"name": "a"}}
alias = {{"name": "b"}}

[filter_scheduler]
; The order matters.
enabled_filters: ComputeFilter, NUMATopologyFilter,
    OtherFilter,ServerGroupAntiAffinityFilter
weight_classes = "nova.scheduler.weights.all_weighers,tests.other_plugin.OtherWeigher"
soft_affinity_weight_multiplier = 5
soft_anti_affinity_weight_multiplier = 500

# About the database.
[database]
connection = mysql://nova:{SECRET}@db/nova
"""
THEIR_FILTERS = ["ComputeFilter", "NUMATopologyFilter", "OtherFilter", "ServerGroupAntiAffinityFilter"]
STEPS = [(name, False) for name in presets.PRESETS] + [("nfv", True), ("coloured", True)]


def read(path, section, option, kind=cfg.StrOpt):
    conf = cfg.ConfigOpts()
    conf.register_opt(kind(option), section)
    conf(["--config-file", str(path)])
    return conf[section][option]


def filters_of(path):
    return read(path, "filter_scheduler", "enabled_filters", cfg.ListOpt)


def classes_of(path):
    return read(path, "filter_scheduler", "weight_classes", cfg.ListOpt)


def replace_last(path, old, new):
    head, found, tail = path.read_text().rpartition(old)
    assert found
    path.write_text(head + new + tail)


@pytest.fixture
def theirs(write):
    return write("nova.conf", THEIRS)


def test_nova_loads_each_step_and_each_fragment(theirs, write):
    pytest.importorskip("nova")
    observing = write("observe.conf", configure(theirs, observe=True).text)
    enforcing = write("enforce.conf", configure(observing, "nfv-consolidate").text)
    again = write("again.conf", configure(enforcing, observe=True).text)
    bare = write("bare.conf", configure(write("empty.conf", "")).text)
    before, observed, enforced, observed_again, defaults, fragment = loaded_by_nova(
        [theirs, observing, enforcing, again, bare, os.path.join("etc", "nfv.conf")]
    )

    assert before[0] == THEIR_FILTERS
    assert observed[0] == [
        "ComputeFilter",
        "NfvNUMAFilter",
        *THEIR_FILTERS[1:],
        "NfvPciFilter",
        "NfvResiliencyFilter",
    ]
    assert observed[1] == [*before[1], "WeigherObserver"]
    assert observed_again == observed
    assert enforced[0] == [
        "ComputeFilter",
        "NfvNUMAFilter",
        *THEIR_FILTERS[2:],
        "NfvPciFilter",
        "NfvResiliencyFilter",
    ]
    assert {"NfvConsolidateWeigher", "OtherWeigher", "HypervisorVersionWeigher"} <= set(enforced[1])
    assert {"RAMWeigher", "PCIWeigher", "NfvFlavorMixWeigher"}.isdisjoint(enforced[1])
    assert defaults[0] == [*presets.DEFAULT_FILTERS, "NfvPciFilter", "NfvNUMAFilter", "NfvResiliencyFilter"]
    assert defaults[1] == fragment[1]
    assert "NfvPciFilter" in fragment[0]


def random_file(seed):
    chance = random.Random(seed)
    sections = {
        "[DEFAULT]": ["debug = true", "# a comment", ""],
        "[scheduler]": ["max_placement_results = 500", "max_placement_results=200000", "#workers = 2"],
        "[filter_scheduler]": [
            *("enabled_filters = ComputeFilter", "enabled_filters=NUMATopologyFilter,\n\tNfvAcmeFilter,"),
            *("enabled_filters =", "ram_weight_multiplier = -1.0", "ram_weight_multiplier = 2", ""),
            *(f"available_filters = {presets.STOCK_FILTERS}", "available_filters = acme.NfvAcmeFilter"),
            *("weight_classes = nova.scheduler.weights.ram.RAMWeigher, acme.Weigher", "weight_classes ="),
            "soft_affinity_weight_multiplier = 0",
        ],
        "[nfv_scheduler]": ["mode = observe", "gamma = 0.5", "weighers = Acme:2,NfvTopGammaWeigher:3"],
    }
    lines = []
    for heading in chance.choices(list(sections), k=chance.randint(0, 5)):
        lines += [heading, *chance.choices(sections[heading], k=chance.randint(0, 4))]
    return "".join(f"{line}\n" for line in lines).replace("\n", chance.choice(["\n", "\r\n"]))


@pytest.mark.parametrize("seed", range(int(os.environ.get("NFV_TEST_SEEDS", 15))))
def test_a_result_depends_on_their_file_and_the_last_step_alone(seed, write):
    text = random_file(seed) if seed else THEIRS
    original, path = write("original.conf", text), write("nova.conf", text)
    for policy, observe in random.Random(seed).choices(STEPS, k=4):
        direct = configure(original, policy, observe=observe).text
        assert configure(path, policy, observe=observe, output=path).text == direct
        repeated = configure(path, policy, observe=observe)
        assert (repeated.text, repeated.changes) == (direct, ())
        if "\r" in text:
            assert direct.count("\n") == direct.count("\r\n")
    assert configure(path, "nova-default").text == text


def test_their_lines_stay_in_order_and_a_larger_value_is_not_lowered(theirs):
    merged = configure(theirs, output=theirs).text
    lines = iter(merged.replace("# Before nfv-scheduler: ", "").splitlines())
    assert all(line in lines for line in THEIRS.splitlines())
    assert read(theirs, "filter_scheduler", "soft_affinity_weight_multiplier") == "100.0"
    assert read(theirs, "filter_scheduler", "soft_anti_affinity_weight_multiplier") == "500"


def test_observing_sets_nothing_that_could_change_a_decision(theirs):
    changed = {change.option for change in configure(theirs, observe=True, output=theirs).changes}
    assert changed == {"available_filters", "enabled_filters", "weight_classes", "weighers", "mode"}
    assert audit(Inventory((host("a"),)), policy=theirs).findings == ()


def test_edits_made_since_the_last_run_are_kept(theirs):
    configure(theirs, output=theirs)
    replace_last(theirs, "OtherFilter,", "SameHostFilter,")
    replace_last(theirs, "tests.other_plugin.OtherWeigher", "acme.Weigher")
    replace_last(theirs, "= 100000", "= 250000")
    replace_last(theirs, "NfvFlavorMixWeigher:1.0", "NfvFlavorMixWeigher:2")
    replace_last(theirs, "NfvRackSpreadWeigher:10.0", "NfvRackSpreadWeigher:10.0,Acme:1")
    assert configure(theirs).changes == ()
    configure(theirs, observe=True, output=theirs)
    assert filters_of(theirs)[1:4] == ["NfvNUMAFilter", "NUMATopologyFilter", "SameHostFilter"]
    assert "OtherFilter" not in filters_of(theirs)
    assert classes_of(theirs) == [presets.STOCK_WEIGHERS, "acme.Weigher", presets.OUR_WEIGHERS]
    assert read(theirs, "scheduler", "max_placement_results") == "250000"
    assert (
        read(theirs, "nfv_scheduler", "weighers") == "NfvFlavorMixWeigher:2,NfvRackSpreadWeigher:10.0,Acme:1"
    )


def test_a_file_that_lost_our_comments_gets_stock_back_under_observe(theirs):
    lines = configure(theirs).text.splitlines(keepends=True)
    theirs.write_text("".join(line for line in lines if not line.startswith("#")))
    assert configure(theirs).changes == ()
    configure(theirs, observe=True, output=theirs)
    # Nothing says whether they had the PCI filter, and it is safer to have it.
    stock = [name for name in filters_of(theirs) if not name.startswith("Nfv")]
    assert stock == [*THEIR_FILTERS, "PciPassthroughFilter"]
    assert classes_of(theirs)[0] == presets.STOCK_WEIGHERS


def test_the_stock_pci_filter_and_weigher_give_way_to_ours_and_come_back(write):
    pci_weigher = "nova.scheduler.weights.pci.PCIWeigher"
    text = f"[filter_scheduler]\nenabled_filters = PciPassthroughFilter,ComputeFilter\nweight_classes = {pci_weigher}\n"
    path = write("nova.conf", text)
    configure(path, output=path)
    assert filters_of(path)[:2] == ["NfvPciFilter", "ComputeFilter"]
    assert classes_of(path) == [presets.OUR_WEIGHERS]
    configure(path, observe=True, output=path)
    assert filters_of(path)[:2] == ["NfvPciFilter", "PciPassthroughFilter"]
    assert pci_weigher in classes_of(path)
    assert configure(path, "nova-default").text == text


def test_stock_weighers_that_they_switched_on_stay(write):
    path = write(
        "nova.conf", "[metrics]\nweight_setting = a=1\n[filter_scheduler]\nimage_props_weight_multiplier=2\n"
    )
    configure(path, output=path)
    assert classes_of(path)[-3:-1] == [presets.METRICS_WEIGHER, presets.IMAGE_PROPERTIES_WEIGHER]


def test_a_reference_is_judged_by_its_value_and_stays_as_written(write):
    text = (
        "[filter_scheduler]\nram_weight_multiplier = 500\n"
        "soft_anti_affinity_weight_multiplier = $ram_weight_multiplier\n"
        "soft_affinity_weight_multiplier = 2\n"
        "build_failure_weight_multiplier = ${soft_affinity_weight_multiplier}\n"
        "max_instances_per_host = 3\nhost_subset_size = $max_instances_per_host\n"
        "[nfv_scheduler]\nrules_file = $state_path/rules.yaml\n"
    )
    path = write("nova.conf", text)
    result = configure(path, output=path)
    assert {line for line in text.splitlines() if "$" in line} < set(result.text.splitlines())
    assert [note.split()[1] for note in result.notes if "changes too" in note] == [
        "build_failure_weight_multiplier"
    ]
    assert any("host_subset_size is 3" in note for note in result.notes)
    assert configure(path, "nova-default").text == text


def test_the_other_files_that_nova_reads_are_neither_hidden_nor_overlooked(cli, write, tmp_path):
    main = write("nova.conf", "[filter_scheduler]\nweight_classes = acme.Weigher\n")
    (tmp_path / "nova.conf.d").mkdir()
    write("nova.conf.d/0-empty.conf", "")
    part = write("nova.conf.d/1-filters.conf", "[filter_scheduler]\nenabled_filters = ComputeFilter\n")
    (note,) = (note for note in configure(main).notes if note.startswith("Not in force"))
    assert "1-filters.conf:2 sets [filter_scheduler] enabled_filters" in note

    done = cli("configure", part, "--observe")
    assert (done.status, done.out) == (2, "")
    assert "nova.conf:2" in done.err and "hide this value of [filter_scheduler] weight_classes" in done.err

    part.write_text(part.read_text() + "weight_classes = acme.Weigher\n")
    configure(part, observe=True, output=part)
    assert classes_of(part) == ["acme.Weigher", presets.OUR_WEIGHERS]

    write("nova.conf.d/2-broken.conf", f"[database]\n{SECRET}\n")
    done = cli("configure", part)
    assert (done.status, "2-broken.conf:2" in done.err, SECRET in done.err) == (0, True, False)


def test_whatever_a_preset_gains_is_merged(theirs, monkeypatch):
    configure(theirs, output=theirs)
    old = presets.PRESETS["nfv"]
    filters = old.get("filter_scheduler", "enabled_filters") + ",JsonFilter,NfvNewFilter"
    new = old.with_setting("filter_scheduler", "enabled_filters", filters)
    new = new.with_setting("nfv_scheduler", "weighers", "NfvFlavorMixWeigher:1.0,NfvNewWeigher:3.0")
    monkeypatch.setitem(presets.PRESETS, "nfv", new.with_setting("nfv_scheduler", "gamma", "0.5"))
    result = configure(theirs, output=theirs)
    assert filters_of(theirs)[-2:] == ["NfvResiliencyFilter", "NfvNewFilter"]
    assert read(theirs, "nfv_scheduler", "weighers") == "NfvFlavorMixWeigher:1.0,NfvNewWeigher:3.0"
    assert read(theirs, "nfv_scheduler", "gamma") == "0.5"
    assert "JsonFilter" in result.notes[0]
    assert configure(theirs, "nova-default").text == THEIRS


def test_the_command_prints_the_file_and_tells_of_each_change(cli, theirs):
    done, result = cli("configure", theirs), configure(theirs)
    assert (done.status, done.out, theirs.read_text()) == (0, result.text, THEIRS)
    assert "removed NUMATopologyFilter" in done.err
    assert all(change["why"] in done.err for change in to_json(result)["changes"])
    assert SECRET not in done.err + repr(result)


def test_a_written_file_has_the_mode_and_owner_of_theirs(cli, theirs, tmp_path):
    theirs.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(theirs, 12, 34)
    before, link = theirs.stat(), tmp_path / "link.conf"
    link.symlink_to(theirs)
    for output in (tmp_path / "new.conf", link):
        assert cli("configure", theirs, "--output", output).out == ""
        after = output.stat()
        assert (stat.S_IMODE(after.st_mode), after.st_uid, after.st_gid) == (
            0o640,
            before.st_uid,
            before.st_gid,
        )
    assert link.is_symlink()
    assert "NfvNUMAFilter" in filters_of(theirs)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_another_encoding_gives_what_nova_can_read(cli, theirs, write, encoding):
    saved = write("saved.conf", THEIRS.replace("\n", "\r\n").encode(encoding))
    done = cli("configure", saved)
    assert done.out == configure(theirs).text.replace("\n", "\r\n")
    assert "UTF-8" in done.err


def test_an_empty_file_is_pointed_out(cli, write):
    assert "was empty" in cli("configure", write("nova.conf", "")).err


def test_a_last_line_with_no_end_is_not_joined_to_ours(write):
    path = write("nova.conf", "[scheduler]\nworkers = 2")
    configure(path, output=path)
    assert read(path, "scheduler", "workers") == "2"


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (f"[database]\n{SECRET}\n", [], "nova.conf:2: not a nova.conf"),
        (f"password = {SECRET}\n", [], "before any section"),
        (f"[scheduler]\nmax_placement_results = 5\n  password = {SECRET}\n", [], "indented lines"),
        (f"[filter_scheduler]\nenabled_filters = A # {SECRET}\n", [], "entry 1 of"),
        ("[filter_scheduler]\nweight_classes = a.B,$mine\n", [], "$variable"),
        ("[nfv_scheduler]\ngamma = 2\n", [], "nova.conf:2: [nfv_scheduler] gamma"),
        ("", ["--policy", "nvf"], "no preset is named 'nvf'"),
        ("", ["--policy", "nova-pack", "--observe"], "none of our plug-ins"),
    ],
)
def test_bad_input_gets_one_line_with_no_secret_and_nothing_is_written(cli, write, text, flags, message):
    path = write("nova.conf", text)
    done = cli("configure", path, "--output", path, *flags)
    assert (done.status, done.err.count("\n"), path.read_text()) == (2, 1, text)
    assert message in done.err
    assert SECRET not in done.err
