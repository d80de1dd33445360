"""The short forms, as people save them."""

import openpyxl
import pytest

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.inventory.inventory_reader import read_inventory
from nfv_scheduler.formats.workload.demand_reader import read_trace, read_workload
from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.model.host import Cell, Host
from nfv_scheduler.model.inventory import Inventory

CLEAN = "host,rack,cell,cpus,ram_mb\nçà1,r1,0,32,131072\nçà1,r1,1,16,1536\n"
EXPECTED = (Host("çà1", (Cell(0, 131072, 32), Cell(1, 1536, 16)), "r1"),)
NOTHING = Inventory(())
TRACE = "time,action,name,cpus,ram_mb,cells,group,policy,max_per_host\n"


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("cp1252"),
        f"```csv\n{CLEAN}Total,,1,48,132608\n```\n",
        "sep=;\nSite: one;;;;\n\nHostname;Rack;NUMA node;vCPU;RAM (GB)\n"
        "çà1;r1;0;32;128\n;;1;16;1,5\n;;;;\nTotal;;;48;129,5",
        'RAM_MB, CPUs, Cell, Host, Rack\n"131,072", 32.0, 0, çà1 , r1\n1.5 GiB, 16, 1, çà1, r1\n',
        "+---+\n| host | rack | cell | cpus | memory |\n+---+\n"
        "| çà1 | r1 | 0 | 32 | 128G |\n| çà1 | r1 | 1 | 16 | 1536M |",
    ],
    ids=["clean", "bom", "utf16-tabs", "cp1252", "pasted", "european-sheet", "typed", "drawn"],
)
def test_an_inventory_reads_the_same_however_it_was_saved(write, content):
    assert read_inventory(write("hosts.csv", content)).hosts == EXPECTED


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Our hosts"],
        [],
        ["Host", "Rack", "Cell", "CPUs", "RAM (GiB)"],
        ["çà1", "r1", 0, 32, 128],
        ["çà1", "r1", 1, 16, 1.5],
    ):
        book.active.append(row)
    book.save(tmp_path / "hosts.xlsx")
    assert read_inventory(tmp_path / "hosts.xlsx").hosts == EXPECTED


@pytest.mark.parametrize(
    "content, message",
    [
        (CLEAN + "çà1,r1,0,4,4096", ":4: cell 0 of host çà1 appears twice; keep this or line 2"),
        (CLEAN + "çà1,r2,2,4,4096", ":4: host çà1 is in rack r2 here, but in r1 above"),
        (CLEAN + "b,r1,0,-4,4096", ":4: cpus '-4' is negative"),
        (CLEAN + "b,r1,0,4.5,4096", ":4: cpus '4.5' is not a whole number"),
        (CLEAN + "b,r1,0,4,", ":4: ram_mb is empty"),
        (CLEAN.replace("rack", "rak"), ":1: unknown column 'rak'; did you mean 'rack'?"),
        ("host,cell,cpus,ram\nh,0,4,64", ":2: ram '64' has no unit"),
        ("host,cell,cpus,ram_mb\n", ": there are no hosts"),
    ],
)
def test_a_bad_inventory_names_the_line(write, content, message):
    with pytest.raises(InputError) as error:
        read_inventory(write("hosts.csv", content))
    assert f"hosts.csv{message}" in str(error.value)


def test_a_workload_gives_limits_directly_by_redundancy_or_through_its_group(write):
    path = write(
        "workload.csv",
        "name,cpus,ram_mb,replicas,max_per_host,redundancy,max_per_rack,group\n"
        "mme,8,16384,7,,3+1,,\nfree,1,1024,2,,,,\nactive,2,2048,2,1,,,pair\nbackup,2,4096,2,,,3,pair\nTOTAL,13,23552,13\n",
    )
    shared = Limits(1, (("rack", 3),))
    assert [each.group.limits for each in read_workload(path, NOTHING).components] == [
        Limits(2),
        Limits(),
        shared,
        shared,
    ]
    assert [each.name for each in read_trace(path, NOTHING).requests][6:9] == ["mme-6", "free-0", "free-1"]


def test_a_trace_is_put_in_time_order_with_a_warning(write, caplog):
    path = write("trace.csv", TRACE + "2025-03-02 10:00,Delete,a,,,,,,\n2025-03-01,CREATE,a,2,1024,,,,\n")
    assert [bool(event.request) for event in read_trace(path, NOTHING).events] == [True, False]
    assert "trace.csv:3: this event is earlier" in caplog.text


@pytest.mark.parametrize(
    "rows, message",
    [
        ("0,create,a,2,1024,1,,,\n1,create,a,2,1024,1,,,", ":3: a is created again"),
        ("0,create,a,3,1024,2,,,", ":2: 3 CPUs and 1024 MiB do not split evenly"),
        ("0,craete,a,2,1024,1,,,", ":2: action 'craete' is unknown; did you mean 'create'?"),
        ("0,create,a,2,1024,1,,anti-affinity,", ":2: policy is given, but no group"),
        (
            "0,create,a,2,1024,1,g,,1\n1,create,b,2,1024,1,g,,2",
            ":3: group g has max_per_host 2 here, but 1 at",
        ),
        ("03/04/2025,create,a,2,1024,1,,,", ":2: time '03/04/2025' is no time"),
    ],
)
def test_a_bad_trace_names_the_line(write, rows, message):
    with pytest.raises(InputError) as error:
        read_trace(write("trace.csv", TRACE + rows), NOTHING)
    assert f"trace.csv{message}" in str(error.value)
