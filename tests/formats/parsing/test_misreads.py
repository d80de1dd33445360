"""Tables that look as if they said something else."""

import openpyxl
import pytest

from nfv_scheduler import InputError, import_cloud, read_inventory, read_workload

SIZES = "vCPU,RAM (GB),CPU pinning"


def replicas(path):
    return {component.name: component.replicas for component in read_workload(path).components}


@pytest.mark.parametrize(
    "text, expected",
    [
        (f"#,VM type,Active VMs,{SIZES}\n1,gw,6,8,16,yes\n2,db,4,8,16,yes", {"gw": 6, "db": 4}),
        (f"VM type,#,Qty,{SIZES}\ngw,#7,6,8,16,yes", {"gw": 6}),
        (f"VM type,#,{SIZES}\ngw,6,8,16,yes\ndb,4,8,16,yes", {"gw": 6, "db": 4}),
        (f"VM type,Active,Redundancy,{SIZES}\na,10,N+20%,2,4,yes\nb,11,N + 20 %,2,4,yes", {"a": 12, "b": 14}),
        (f"VM type,Qty,{SIZES}\ngw,3,8,16,yes\ndb,1,8,16,yes\nSite A,4,32,64,", {"gw": 3, "db": 1}),
        (f"VM type,Qty,{SIZES}\ngw,1,4,8,yes\n# old,3,4,8,yes\n#older,3,4,8,yes", {"gw": 1}),
        ("name,cpus,ram_mb,replicas\na,2,512,2\nb,4,512,1\nGesamt,6,1024,3\n#old,4,512,5", {"a": 2, "b": 1}),
        ("name,cpus,ram_mb,replicas\na,2,512,1\nb,2,512,1\nc,4,1024,2", {"a": 1, "b": 1, "c": 2}),
    ],
)
def test_counts(text, expected, write):
    assert replicas(write("sheet.csv", text)) == expected


def test_a_security_group_is_no_server_group_and_the_reading_is_told(write, caplog):
    text = f"VM type,Qty,{SIZES},Security group\ngw,3,4,8,yes,default\ndb,3,4,8,yes,default"
    assert [part.group.name for part in read_workload(write("s.csv", text)).components] == ["gw", "db"]
    assert "'Qty' as replicas" in caplog.text and "ignoring the columns 'Security group'" in caplog.text


@pytest.mark.parametrize("other, gib", [("3,5", 1200), ("3.5", 1.2), ("1.024,5", 1200), ("3", None)])
@pytest.mark.parametrize("header", ["name;replicas;cpus;ram_gb", "VM type;Qty;vCPU;RAM (GB)"])
def test_other_numbers_settle_the_decimal_mark(header, other, gib, write):
    path = write("w.csv", f"{header};release\na;1;2;1.200;2.1\nb;1;2;{other};2.1")
    if gib is None:
        with pytest.raises(InputError, match="ambiguous"):
            read_workload(path)
    else:
        assert read_workload(path).components[0].flavor.ram_mib == round(gib * 1024)


@pytest.mark.parametrize(
    "read, text, cause",
    [
        (read_workload, f"#,VM type,{SIZES}\n1,gw,8,16,yes\n2,db,8,16,yes", "may number the rows"),
        (read_workload, "name,cpus,ram_mb,replicas,max_per_host\na,2,512,2,#N/A", "holds the error #N/A"),
        (read_inventory, "host,rack,cell,cpus,ram_mb\nc1,#REF!,0,2,512", "holds the error #REF!"),
        (read_inventory, "Host,NUMA,CPUs,RAM (GB)\nc1,2,64,512\nc2,2,64,512", "a count of cells"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, cause, write):
    with pytest.raises(InputError, match=cause):
        read(write("table.csv", text))


def test_racks_that_differ_only_in_case(write, caplog):
    read_inventory(write("h.csv", "host,rack,cell,cpus,ram_mb\nc1,R1,0,2,512\nc2,r1,0,2,512\n#c3,r1,0,2,512"))
    assert "'R1' and 'r1' differ only in case" in caplog.text and "'#c3' as a comment" in caplog.text


@pytest.mark.parametrize(
    "specs",
    [
        "{hw:cpu_policy=dedicated, hw:numa_nodes: 2}",
        "[hw:cpu_policy=dedicated, hw:numa_nodes=2]",
        "\"hw:cpu_policy='dedicated', hw:numa_nodes='2'\"",
    ],
)
def test_extra_specs_as_the_client_writes_them(specs, write):
    text = f"hosts: {{name: h, cells: {{memory: 1GiB}}}}\nflavors: {{a: {{vcpus: 4, ram: 8GiB, extra_specs: {specs}}}}}"
    flavor = read_inventory(write("i.yaml", text)).flavors["a"]
    assert flavor.extra_specs == {"hw:cpu_policy": "dedicated", "hw:numa_nodes": "2"}


def workbook(path, first_limit, second_limit=None, merged=None):
    book = openpyxl.Workbook()
    book.active.append(["name", "cpus", "ram_mb", "replicas", "max_per_host", "unused"])
    book.active.append(["gw", 2, 512, 3, first_limit, "#DIV/0!"])
    book.active.append(["db", 4, 512, 3, second_limit])
    if merged:
        book.active.merge_cells(merged)
    book.save(path)
    return path


def test_a_merged_cell_counts_for_each_of_its_rows(tmp_path):
    components = read_workload(workbook(tmp_path / "w.xlsx", 1, merged="E2:E3")).components
    assert [component.group.limits.per_host for component in components] == [1, 1]


@pytest.mark.parametrize("limit, cause", [("#REF!", "holds the error #REF!"), ("=D3-2", "no stored value")])
def test_a_cell_with_no_value_is_named(limit, cause, tmp_path):
    with pytest.raises(InputError, match=rf"cell E3.*{cause}"):
        read_workload(workbook(tmp_path / "w.xlsx", 1, limit))


def test_a_table_that_a_ticket_indented(write):
    rows = [
        "| ID | Hypervisor Hostname | State | vCPUs | Memory MB |",
        "|  1 | cmp-1               | up    |    32 |    131072 |",
    ]
    rule = "".join("+" if sign == "|" else "-" for sign in rows[0])
    table = "".join(f"    {line}\n" for line in (rule, rows[0], rule, rows[1], rule))
    assert import_cloud(write("hypervisors.txt", table)).hosts[0].shared_cpus == 32
