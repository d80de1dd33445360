"""A file's text as records, in whichever output format it was saved."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats.parsing import yaml_reader
from nfv_scheduler.importing import commands
from nfv_scheduler.importing.record import EXPORT_AGAIN, UUID, Record, UnreadFormError
from nfv_scheduler.importing.sources import box_table, delimited

#: Reads records from a file's text and its path.
Form = Callable[[str, str], Iterator[Record]]

# A list of objects or an object, below up to five lines of the client's warnings.
_JSON_START = re.compile(r'(?:[^\[{\n].*\n|\n){0,5}?[ \t]*(?P<json>\[\s*[{\]]|\{\s*["}])')
_NOT_BLANK = re.compile(r"\S")
# "key:" or "- key:", below any comments and empty lines.
_YAML_START = re.compile(r"(?:(?:#.*|---|[ \t]*)\n)*[ \t]*(?P<list>- +)?['\"A-Za-z][\w:'\"# -]{0,40}:\s")
# A key that identifies what a record is about, such as "id:".
_YAML_IDENTITY = re.compile(
    r"^[ -]*['\"]?(?:id|uuid|resource_class|host|hypervisor.hostname)['\"]?:", re.IGNORECASE | re.MULTILINE
)
# A line such as "********** 1. row **********".
_VERTICAL_ROW = re.compile(r"\*{20,} \d+\. row \*{20,}")
# The statements of mariadb-dump for Nova's tables.
_SQL_DUMP = re.compile(
    r"^(?:CREATE TABLE|INSERT INTO) [`\"]?(?:compute_nodes|instance|pci_devices|request_specs)", re.MULTILINE
)
# XML, HTML, or a header "a | b" above a rule "--+--".
_MARKUP_OR_PSQL = re.compile(r"\s*<(?:\?xml|TABLE)|.*\|.*\n-+\+-")
# The client's -f value starts a line with a bare UUID, and its -f shell writes id="UUID".
_VALUE_FORMAT = re.compile(rf"{UUID} [^|]")
_SHELL_FORMAT = re.compile(rf'^(?:uu)?id="{UUID}"$', re.MULTILINE)
# The keys under which the APIs return a listing or one object.
_RESPONSE_KEYS = {
    "aggregate",
    "aggregates",
    "flavor",
    "flavors",
    "hypervisor",
    "hypervisors",
    "images",
    "network",
    "networks",
    "port",
    "ports",
    "projects",
    "resource_providers",
    "server",
    "servers",
    "server_group",
    "server_groups",
    "services",
}
_GLANCE_PAGING = ("first", "next", "schema")


def form_of(source: str, path: str) -> Form | None:
    """Choose the reader for this text, or return None if it is no export."""
    start = source[: delimited.START_LENGTH].lstrip("\n")
    if _JSON_START.match(start):
        return _json_records
    if _VERTICAL_ROW.match(start):
        return _vertical_records
    first_lines = start.split("\n", 6)[:6]
    if start.startswith("+---") or any(box_table.RULE.match(line) for line in first_lines):
        return box_table.records
    _refuse_known_forms(start, path)
    # Prose can start with "Word:" too, so a mapping must also have a key that identifies something.
    if (match := _YAML_START.match(start)) and (match["list"] or _YAML_IDENTITY.search(start)):
        return _yaml_records
    return delimited.records if delimited.is_delimited(start) else None


def _refuse_known_forms(start: str, path: str) -> None:
    is_of_servers = "instance_extra" in start or "InstanceNUMA" in start
    command = commands.SERVER_CELLS if is_of_servers else commands.HOST_CELLS
    if "request_specs" in start:
        command = commands.REQUEST_SPECS
    elif "pci_devices" in start:
        command = commands.DEVICES
    if _SQL_DUMP.search(start):
        raise UnreadFormError("an SQL dump is not read", path, f"run: {command}")
    if "numa_topology" in start and _MARKUP_OR_PSQL.match(start):
        raise UnreadFormError("this form of a query's result is not read", path, f"run: {command}")
    if _VALUE_FORMAT.match(start) or _SHELL_FORMAT.search(start):
        raise UnreadFormError("-f value and -f shell are not read", path, "run the same command with -f json")


def _json_records(source: str, path: str) -> Iterator[Record]:
    """Read one document, or several in a row, as a loop of ``show`` commands leaves them."""
    start = _JSON_START.match(source)
    position = start.start("json") if start else 0
    decoder = json.JSONDecoder()
    while next_document := _NOT_BLANK.search(source, position):
        try:
            document, position = decoder.raw_decode(source, next_document.start())
        except (ValueError, RecursionError) as error:
            where = f"{path}:{error.lineno}" if isinstance(error, json.JSONDecodeError) else path
            raise InputError("the JSON is cut short or damaged", where, EXPORT_AGAIN) from None
        yield from document_records(document, path)


def _yaml_records(source: str, path: str) -> Iterator[Record]:
    for document in yaml_reader.parse_documents(source, path):
        if document.is_list:
            yield from (Record(item.plain(), item.where) for item in document.items() if item.is_mapping)
        else:
            yield from document_records(document.plain(), path)


def document_records(document: object, path: str) -> Iterator[Record]:
    """Read the client's list or object, or the body of an API response."""
    if isinstance(document, dict):
        # A response wraps its content in one key, beside links to more pages or a generation.
        keys = [
            key
            for key in document
            if not key.endswith(("links", "_generation")) and key not in _GLANCE_PAGING
        ]
        if len(keys) == 1 and keys[0] in _RESPONSE_KEYS:
            document = document[keys[0]]
        elif len(keys) == 1:
            document = _placement_rows(keys[0], document[keys[0]]) or document
    if isinstance(document, dict):
        yield Record(document, path)
    elif isinstance(document, list):
        for number, item in enumerate(document, 1):
            if isinstance(item, dict):
                yield Record(item, f"{path}, item {number}")


def _placement_rows(key: str, body: object) -> list[dict[str, object]]:
    """Turn a response of placement into rows, as the client would list them."""
    if key == "traits" and isinstance(body, list):
        return [{"name": name} for name in body]
    if key == "usages" and isinstance(body, dict):
        return [{"resource_class": name, "usage": amount} for name, amount in body.items()]
    if key == "inventories" and isinstance(body, dict):
        return [{"resource_class": name, **row} for name, row in body.items() if isinstance(row, dict)]
    return []


def _vertical_records(source: str, path: str) -> Iterator[Record]:
    """Read what a query that ends in \\G prints: a line for each column."""
    fields: dict[str, str] = {}
    first_line = 0
    for number, line in enumerate(source.split("\n"), 1):
        if _VERTICAL_ROW.match(line):
            if fields:
                yield Record(fields, f"{path}:{first_line}")
            fields, first_line = {}, number
        elif ":" in line:
            key, _, value = line.partition(":")
            fields[key.strip()] = value
    yield Record(fields, f"{path}:{first_line}")
