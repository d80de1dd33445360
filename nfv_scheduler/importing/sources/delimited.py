"""Exports in CSV, and the tab-separated output of ``mariadb -B``."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator

from nfv_scheduler.errors import InputError
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.record import EXPORT_AGAIN, UUID, Record, UnreadFormError

#: How much of a file is looked at to tell its form.
START_LENGTH = 2**16

# Excel's "sep=;" line, or up to five lines of the client's warnings before a quoted header.
_ABOVE_HEADER = re.compile(r'sep=.\n|(?:[^"\n,][^"\n]*\n){1,5}?(?="[\w #]+","[\w ]+")')
# What ``mariadb -B`` escapes with a backslash.
_BATCH_ESCAPE = re.compile(r"\\([\\tn0])")
_BATCH_UNESCAPED = {"t": "\t", "n": "\n", "0": "", "\\": "\\"}
# The name of a serialised Nova object, whose quotes may be escaped or doubled.
_HOST_TOPOLOGY = re.compile(r'nova_object\.name\\?"+: ?\\?"+NUMATopology')
_SERVER_TOPOLOGY = re.compile(r'nova_object\.name\\?"+: ?\\?"+InstanceNUMATopology')
# The columns of the queries that we know, by their number.
_HOST_QUERIES = {
    2: ["hypervisor_hostname", "numa_topology"],
    3: ["host", "hypervisor_hostname", "numa_topology"],
    4: ["host", "hypervisor_hostname", "numa_topology", "pci_stats"],
    6: ["host", "hypervisor_hostname", "numa_topology", "pci_stats", "hypervisor_version", "stats"],
}
_SERVER_QUERIES = {
    2: ["instance_uuid", "numa_topology"],
    3: ["instance_uuid", "deleted", "numa_topology"],
    5: ["instance_uuid", "display_name", "host", "vm_state", "numa_topology"],
}
_DEVICE_QUERY = [
    "host",
    "address",
    "parent_addr",
    "dev_type",
    "vendor_id",
    "product_id",
    "numa_node",
    "status",
    "instance_uuid",
    "request_id",
]
# Such as 0000:3b:00.1.
_PCI_ADDRESS = re.compile(r"[0-9a-f]{4,5}:[0-9a-f]{2}:[0-9a-f]{2}\.[0-7]", re.IGNORECASE)
_MAX_CELL_LENGTH = 2**24


class Heading(Record):
    """The labels of a delimited file, ahead of its rows.

    Prose and logs have commas too. This record has no values, and only shows whether the labels are known.
    """


def is_delimited(start: str) -> bool:
    first_line = start.partition("\n")[0]
    return any(mark in first_line for mark in '\t,;"') or bool(_ABOVE_HEADER.match(start))


def records(source: str, path: str) -> Iterator[Record]:
    if above := _ABOVE_HEADER.match(source):
        # Empty lines take its place, so that line numbers hold.
        source = "\n" * above[0].count("\n") + source[above.end() :]
    lines = _lines(source, path)
    number, first_row = next(lines, (0, []))
    labels = _missing_header(first_row, source[:START_LENGTH], f"{path}:{number}")
    if labels:
        lines = itertools.chain([(number, first_row)], lines)
    else:
        labels = first_row
    yield Heading(dict.fromkeys(labels), f"{path}:{number}")
    for number, cells in lines:
        where = f"{path}:{number}"
        if len(cells) != len(labels):
            raise InputError(f"{len(cells)} cells under {len(labels)} headings", where, EXPORT_AGAIN)
        if cells != labels:  # Exports that were joined repeat their header.
            yield Record(dict(zip(labels, cells)), where)


def _lines(source: str, path: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each line that is not empty."""
    start = source[:START_LENGTH].lstrip()
    first_line = start.partition("\n")[0]
    if "\t" in first_line and not first_line.startswith('"'):
        return _batch_lines(source)
    before_json = first_line.partition("{")[0]
    separator = max(",;\t", key=before_json.count)
    return _csv_lines(source, path, separator, is_outfile='{\\"nova_object' in start)


def _batch_lines(source: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(source.split("\n"), 1):
        if line.strip():
            yield number, [_batch_cell(cell) for cell in line.split("\t")]


def _batch_cell(cell: str) -> str:
    cell = cell.strip(" ")
    if cell.startswith('"{') and cell.endswith('}"'):  # A spreadsheet has saved it again.
        return cell[1:-1].replace('""', '"')
    if "\\" not in cell:
        return cell
    return _BATCH_ESCAPE.sub(lambda match: _BATCH_UNESCAPED[match[1]], cell)


def _csv_lines(source: str, path: str, separator: str, is_outfile: bool) -> Iterator[tuple[int, list[str]]]:
    # INTO OUTFILE escapes quotes by backslash, where CSV doubles them, and writes NULL as \N.
    reader = csv.reader(
        io.StringIO(source),
        delimiter=separator,
        escapechar="\\" if is_outfile else None,
        skipinitialspace=True,
        strict=True,
    )
    previous_limit = csv.field_size_limit(_MAX_CELL_LENGTH)
    has_header = False
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                has_header = True
                yield reader.line_num, ["" if is_outfile and cell == "N" else cell for cell in cells]
    except csv.Error as error:
        if has_header:  # Otherwise the file is no CSV at all.
            where = f"{path}:{reader.line_num}"
            raise InputError(f"cannot split this row: {error}", where, EXPORT_AGAIN) from None
    finally:
        csv.field_size_limit(previous_limit)


def _missing_header(first_row: list[str], start: str, where: str) -> list[str] | None:
    """Name the columns of a query's result that was saved without its header."""
    if not first_row or "numa_topology" in first_row:
        return None
    if labels := _labels_by_content(first_row, start):
        return labels
    is_data = first_row[-1] in ("", "NULL") or any("nova_object" in cell for cell in first_row)
    if not is_data:
        return None
    if _SERVER_TOPOLOGY.search(start):
        labels, command = _SERVER_QUERIES.get(len(first_row)), commands.SERVER_CELLS
        starts_as_expected = bool(re.fullmatch(UUID, first_row[0]))
    elif _HOST_TOPOLOGY.search(start):
        labels, command = _HOST_QUERIES.get(len(first_row)), commands.HOST_CELLS
        # A number in place of a name is the row's id, so the query was another one.
        starts_as_expected = bool(first_row[0]) and not first_row[0].isdecimal()
    else:
        return None
    if not labels or not starts_as_expected or not _has_objects_in_place(first_row, labels):
        raise UnreadFormError("these columns have no header", where, f"run: {command}")
    return labels


def _labels_by_content(first_row: list[str], start: str) -> list[str] | None:
    """Name the columns of the queries that their first row gives away."""
    if len(first_row) == len(_DEVICE_QUERY) and _PCI_ADDRESS.fullmatch(first_row[1]):
        return ["compute_node_id", *_DEVICE_QUERY[1:]] if first_row[0].isdecimal() else _DEVICE_QUERY
    if not re.fullmatch(UUID, first_row[0]):
        return None
    if len(first_row) == 2 and '"RequestSpec"' in first_row[1]:
        return ["instance_uuid", "spec"]
    if len(first_row) == 2 and first_row[1].startswith("["):
        return ["instance_uuid", "pci_requests" if "alias_name" in start else "network_info"]
    if len(first_row) == 3 and first_row[2].startswith("["):
        return ["instance_uuid", "numa_topology", "pci_requests"]
    return None


def _has_objects_in_place(first_row: list[str], labels: list[str]) -> bool:
    """Check that Nova's objects stand only in the columns that hold them."""
    classes = {"numa_topology": "NUMATopology", "pci_stats": "PciDevicePoolList"}
    return all(
        label in classes and classes[label] in cell
        for label, cell in zip(labels, first_row)
        if "nova_object" in cell
    )
