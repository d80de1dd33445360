"""A file's text as records, in whichever output format it was saved."""

from __future__ import annotations

import csv
import io
import itertools
import json
import re
from collections.abc import Callable, Iterator
from typing import Any

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing import yaml_reader
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.record import AGAIN, Record
from nfv_scheduler.importing.sources import box_table

Form = Callable[[str, str], Iterator[Record]]

_UUID = r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}"
# The client's warnings may have been saved above its output.
_JSON_START = re.compile(r'(?:[^\[{\n].*\n|\n){0,5}?[ \t]*(\[\s*[{\]]|\{\s*["}])')
_YAML_START = re.compile(r"(?:(?:#.*|---|[ \t]*)\n)*[ \t]*(- +)?['\"A-Za-z][\w:'\"# -]{0,40}:\s")
_YAML_IDENTITY = re.compile(
    r"^[ -]*['\"]?(?:id|uuid|resource_class|host|hypervisor.hostname)['\"]?:", re.I | re.M
)
_ABOVE_CSV = re.compile(r'sep=.\n|(?:[^"\n,][^"\n]*\n){1,5}?(?="[\w #]+","[\w ]+")')
_VERTICAL_ROW = re.compile(r"\*{20,} \d+\. row \*{20,}")
_BATCH_ESCAPE = re.compile(r"\\([\\tn0])")
_HOST_TOPOLOGY = re.compile(r'nova_object\.name\\?"+: ?\\?"+NUMATopology')
_SERVER_TOPOLOGY = re.compile(r'nova_object\.name\\?"+: ?\\?"+InstanceNUMATopology')
_LISTINGS = {"servers", "flavors", "server_groups", "aggregates", "services", "hypervisors", "projects"}
_LISTINGS |= {"resource_providers", "server", "flavor", "server_group", "aggregate", "hypervisor"}
_SNIFFED = 2**16


class UnreadForm(InputError):
    """An export in a form that we know and do not read."""


def form_of(source: str, path: str) -> Form | None:
    """The reader for this text, or None if it is no export."""
    start = source[:_SNIFFED].lstrip("\n")
    first_line = start.partition("\n")[0]
    if _JSON_START.match(start):
        return _json
    if _VERTICAL_ROW.match(first_line):
        return _vertical
    if any(box_table.RULE.match(line) for line in start.split("\n", 6)[:6]) or first_line.startswith("+---"):
        return box_table.records
    _refuse_known_forms(start, path)
    if (match := _YAML_START.match(start)) and (match[1] or _YAML_IDENTITY.search(start)):
        return _yaml
    return _delimited if re.search('[\t,;"]', first_line) or _ABOVE_CSV.match(start) else None


def _refuse_known_forms(start: str, path: str) -> None:
    command = (
        commands.SERVER_CELLS if "instance_extra" in start or "InstanceNUMA" in start else commands.HOST_CELLS
    )
    if re.search(r"^(?:CREATE TABLE|INSERT INTO) [`\"]?(?:compute_nodes|instance)", start, re.MULTILINE):
        raise UnreadForm("an SQL dump is not read", path, f"run: {command}")
    if "numa_topology" in start and re.match(r"\s*<(?:\?xml|TABLE)|.*\|.*\n-+\+-", start):
        raise UnreadForm("this form of a query's result is not read", path, f"run: {command}")
    if re.match(rf"{_UUID} [^|]", start) or re.search(rf'^(?:uu)?id="{_UUID}"$', start, re.MULTILINE):
        raise UnreadForm("-f value and -f shell are not read", path, "run the same command with -f json")


def _json(source: str, path: str) -> Iterator[Record]:
    """One document, or several in a row, as a loop of ``show`` commands leaves them."""
    start = _JSON_START.match(source)
    position, decoder, blanks = start.start(1) if start else 0, json.JSONDecoder(), re.compile(r"\s*")
    while position < len(source):
        try:
            document, position = decoder.raw_decode(source, position)
        except (ValueError, RecursionError) as error:
            where = f"{path}:{error.lineno}" if isinstance(error, json.JSONDecodeError) else path
            raise InputError("the JSON is cut short or damaged", where, AGAIN) from None
        yield from document_records(document, path)
        position = blanks.match(source, position).end()  # type: ignore[union-attr]


def _yaml(source: str, path: str) -> Iterator[Record]:
    for document in yaml_reader.parse_documents(source, path):
        if document.is_list:
            yield from (Record(item.plain(), item.where) for item in document.items() if item.is_mapping)
        else:
            yield from document_records(document.plain(), path)


def document_records(document: Any, path: str) -> Iterator[Record]:
    """The client's list or object, or the body of an API response."""
    if isinstance(document, dict):
        keys = [key for key in document if not key.endswith(("links", "_generation"))]
        if len(keys) == 1 and keys[0] in _LISTINGS:
            document = document[keys[0]]
        elif len(keys) == 1:
            document = _placement_rows(keys[0], document[keys[0]]) or document
    if isinstance(document, dict):
        yield Record(document, path)
    elif isinstance(document, list):
        for number, item in enumerate(document, 1):
            if isinstance(item, dict):
                yield Record(item, f"{path}, item {number}")


def _placement_rows(key: str, body: Any) -> list[dict[str, Any]]:
    """Placement's responses, as the client would list them."""
    if key == "traits" and isinstance(body, list):
        return [{"name": name} for name in body]
    if key == "usages" and isinstance(body, dict):
        return [{"resource_class": name, "usage": amount} for name, amount in body.items()]
    if key == "inventories" and isinstance(body, dict):
        return [{"resource_class": name, **row} for name, row in body.items() if isinstance(row, dict)]
    return []


def _vertical(source: str, path: str) -> Iterator[Record]:
    """What a query that ends in \\G prints."""
    fields: dict[str, str] = {}
    first = 0
    for number, line in enumerate(source.split("\n"), 1):
        if _VERTICAL_ROW.match(line):
            if fields:
                yield Record(fields, f"{path}:{first}")
            fields, first = {}, number
        elif ":" in line:
            key, _, value = line.partition(":")
            fields[key.strip()] = value
    yield Record(fields, f"{path}:{first}")


def _delimited(source: str, path: str) -> Iterator[Record]:
    if above := _ABOVE_CSV.match(source):
        source = "\n" * above[0].count("\n") + source[above.end() :]
    lines = _lines(source, path)
    number, labels = next(lines, (0, []))
    if named := _labels_of_headless(labels, source[:_SNIFFED], f"{path}:{number}"):
        lines, labels = itertools.chain([(number, labels)], lines), named
    # Prose and logs have commas too. This record has no values, and only shows whether the labels are known.
    yield Heading(dict.fromkeys(labels), f"{path}:{number}")
    for number, cells in lines:
        if len(cells) != len(labels):
            raise InputError(f"{len(cells)} cells under {len(labels)} headings", f"{path}:{number}", AGAIN)
        if cells != labels:
            yield Record(dict(zip(labels, cells)), f"{path}:{number}")


class Heading(Record):
    """The labels of a delimited file, ahead of its rows."""


def _lines(source: str, path: str) -> Iterator[tuple[int, list[str]]]:
    start = source[:_SNIFFED].lstrip()
    first_line = start.partition("\n")[0]
    if "\t" in first_line and not first_line.startswith('"'):
        for number, line in enumerate(source.split("\n"), 1):
            if line.strip():
                yield number, [_batch_cell(cell) for cell in line.split("\t")]
        return
    before_json = first_line.partition("{")[0]
    # INTO OUTFILE escapes quotes by backslash, where CSV doubles them.
    escape = "\\" if '{\\"nova_object' in start else None
    reader = csv.reader(
        io.StringIO(source),
        delimiter=max(",;\t", key=before_json.count),
        escapechar=escape,
        skipinitialspace=True,
        strict=True,
    )
    previous_limit = csv.field_size_limit(2**24)
    has_header = False
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                has_header = True
                yield reader.line_num, ["" if escape and cell == "N" else cell for cell in cells]
    except csv.Error as error:
        if has_header:
            raise InputError(f"cannot split this row: {error}", f"{path}:{reader.line_num}", AGAIN) from None
    finally:
        csv.field_size_limit(previous_limit)


def _batch_cell(cell: str) -> str:
    cell = cell.strip(" ")
    if cell.startswith('"{') and cell.endswith('}"'):  # A spreadsheet has saved it again.
        return cell[1:-1].replace('""', '"')
    if "\\" not in cell:
        return cell
    return _BATCH_ESCAPE.sub(lambda match: {"t": "\t", "n": "\n", "0": "", "\\": "\\"}[match[1]], cell)


def _labels_of_headless(cells: list[str], start: str, where: str) -> list[str]:
    """The columns of a query's result that was saved without its header."""
    if (
        not cells
        or "numa_topology" in cells
        or not (cells[-1] in ("", "NULL") or any("nova_object" in cell for cell in cells))
    ):
        return []
    if _SERVER_TOPOLOGY.search(start):
        known = {2: ["uuid"], 3: ["uuid", "deleted"], 5: ["uuid", "display_name", "host", "vm_state"]}
        labels = [each.replace("uuid", "instance_uuid") for each in known.get(len(cells), [])]
        is_known, command = re.fullmatch(_UUID, cells[0]), commands.SERVER_CELLS
    elif _HOST_TOPOLOGY.search(start):
        labels = {2: ["hypervisor_hostname"], 3: ["host", "hypervisor_hostname"]}.get(len(cells), [])
        is_known, command = re.fullmatch(r"(?!\d+$).+", cells[0]), commands.HOST_CELLS
    else:
        return []
    if not (labels and is_known) or any("nova_object" in cell for cell in cells[:-1]):
        raise UnreadForm("these columns have no header", where, f"run: {command}")
    return [*labels, "numa_topology"]
