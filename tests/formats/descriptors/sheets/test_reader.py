import pytest

from nfv_scheduler import InputError

HEADER = "VM type,Active,Redundancy,No. of VMs,vCPUs,Memory (GB) / VM,Anti-affinity\n"


@pytest.mark.parametrize(
    "cells, replicas, redundancy, per_host",
    [
        ("5,N+1,", 6, "5+1", 1),
        (",N + 2,6", 6, "4+2", 1),
        ("3,2N,", 6, "3+3", 1),
        (",1+1,8", 8, "1+1", 4),
        ("6,3:1,", 8, "3+1", 2),
        ("4,N+K,7", 7, "4+3", 1),
        (",Quorum,5", 5, "3+2", 1),
        (",Active/Standby,2", 2, "1+1", 1),
        ("2,None,", 2, "None", None),
        (",geo-redundant,3", 3, "None", None),
    ],
)
def test_the_count_and_the_limit_follow_from_the_redundancy(read, cells, replicas, redundancy, per_host):
    vm = read(f"{HEADER}vm,{cells},2,4,\n", name="s.csv")["vm"]
    assert (vm.replicas, str(vm.redundancy), vm.group.limits.per_host) == (replicas, redundancy, per_host)


def test_another_vendors_headings(read):
    text = (
        "Network function;VDU;# VMs;Cores;RAM [MiB];Hugepage size;CPU policy;Max/rack;vNICs\n"
        "A;db;2;4;8.192;2 MB;dedicated;1;3\nB;db;1;2;512;no;shared;;3\n;A total;3;;;;;;\n"
    )
    first, second = read(text, name="s.csv").values()
    assert (first.name, first.flavor.ram_mib, first.flavor.guest.page_size) == ("A db", 8192, 2048)
    assert (first.group.limits.per_domain, second.flavor.guest.is_pinned) == ((("rack", 1),), False)


def test_the_short_form_is_not_taken_for_a_sheet(read):
    assert read("name,cpus,ram_mb,replicas\nvm,2,1024,1\n", name="s.csv")["vm"].flavor.guest.is_pinned


def test_totals_that_disagree_are_named(read, caplog):
    read(f"{HEADER}vm,5,N+1,7,2,4,\nTotal,,,9,,,\n", name="s.csv")
    assert "gives 6 servers, but the total of 7 is used" in caplog.text
    assert "the total is 9 servers, but the rows have 7" in caplog.text


@pytest.mark.parametrize(
    "text, message",
    [
        (HEADER + "vm,,,2,,4,", "s.csv:2: vm has no CPUs"),
        (HEADER + "vm,,,2,TBD,4,", "is not a number"),
        (HEADER + "vm,2,N+K,,2,4,", "does not tell how many"),
        (HEADER + ",,,2,2,4,", "a size and no name"),
        (HEADER + "vm,,,2,2,4,perhaps", "is unknown"),
        (HEADER.replace(" (GB)", "") + "vm,,,2,2,4,", "has no unit"),
        (HEADER.replace("Active", "CPU") + "vm,2,,2,2,4,", "mean the same"),
    ],
    ids=range(7),
)
def test_no_size_is_guessed(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, name="s.csv")


@pytest.mark.parametrize(
    "row, names, warning",
    [
        ("SUM-agent,,,2,2,4,", ["a", "b", "SUM-agent"], "as a component"),
        ("Total Access GW,,,4,2,4,", ["a", "b", "Total Access GW"], "as a component"),
        ("Total core,,,7,4,8,", ["a", "b"], "as a sum"),
        ("Total core,,,,4,8,", ["a", "b"], "as a sum"),
        ("Total core,,,9,,,", ["a", "b"], None),
        ("Subtotal core,,,9,4,8,", ["a", "b"], None),
    ],
)
def test_a_row_named_like_a_sum_is_told_by_its_count(read, caplog, row, names, warning):
    assert list(read(f"{HEADER}a,,,3,2,4,\nb,,,4,2,4,\n{row}\n", name="s.csv")) == names
    assert warning in caplog.text if warning else "the row " not in caplog.text


def test_headings_that_share_words_with_others(read):
    header = "VNFC,Total VMs,vCPU,Dedicated CPU,RAM (GB),Max VMs per server,Cores per host"
    vm = read(f"{header}\nvm,6,4,yes,8,2,64\n", name="s.csv")["vm"]
    assert (vm.replicas, vm.flavor.vcpus, vm.flavor.guest.is_pinned, vm.group.limits.per_host) == (
        6,
        4,
        True,
        2,
    )
