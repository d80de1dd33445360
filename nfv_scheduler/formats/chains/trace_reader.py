"""Chains, from the list in a chain file or from a table with one to a row."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.chains import values
from nfv_scheduler.formats.output import document_form
from nfv_scheduler.formats.parsing import text
from nfv_scheduler.formats.parsing.document import known_name
from nfv_scheduler.formats.parsing.quantities import DecimalMark
from nfv_scheduler.formats.parsing.table_reader import Column, Row, read_table
from nfv_scheduler.formats.parsing.value import Value
from nfv_scheduler.formats.parsing.yaml_reader import Node, check_version, read_yaml
from nfv_scheduler.model.chains.problem import Chain

_COLUMNS = (
    Column("id", ("name", "chain", "slice")),
    Column("source", required=True),
    Column("sink", ("destination",)),
    Column("functions", required=True),
    Column("mbps", ("bandwidth_mbps",), required=True),
    Column("leg_mbps"),
    Column("max_delay_us"),
    Column("leg_max_delay_us"),
    Column("min_availability"),
    Column("remote_backup"),
    Column("spare_route"),
    Column("arrival"),
    Column("lifetime"),
    Column("class"),
)
_ALIASES = {alias: column.name for column in _COLUMNS for alias in column.aliases}
_BETWEEN_NAMES = re.compile(r"\s*(?:->|[>→,;|])\s*")
# A comma may mark thousands or decimals, so alone it cannot part numbers.
_BETWEEN_NUMBERS = re.compile(r"(?:,\s|->|[\s;|>→])+")

Fields = Mapping[str, Value] | Row


class ChainListReader:
    """Reads chains, and checks the nodes and functions that they name."""

    def __init__(self, nodes: Collection[str], functions: Collection[str]) -> None:
        self._nodes, self._functions = dict.fromkeys(nodes), functions

    def read_file(self, path: text.PathLike) -> tuple[Chain, ...]:
        """Read a table; or YAML or JSON that is a list of chains, or has one under ``chains``."""
        if document_form(path) is None:
            return self._read((row.where, row) for row in read_table(path, _COLUMNS))
        node = read_yaml(path)
        if node.is_mapping:
            fields = node.fields(["chains"], ["version"])
            check_version(fields)
            node = fields["chains"]
        return self.read_list(node)

    def read_list(self, node: Node) -> tuple[Chain, ...]:
        names = [column.name for column in _COLUMNS]
        return self._read(
            (item.where, item.fields(("source", "mbps"), names, _ALIASES)) for item in node.items()
        )

    def _read(self, entries: Iterable[tuple[str, Fields]]) -> tuple[Chain, ...]:
        chains: dict[str, Chain] = {}
        first_without_arrival = None
        for where, fields in entries:
            limits.enforce(len(chains) + 1, limits.CHAINS, "chains", where)
            chain_id = fields["id"].text() if "id" in fields else str(len(chains))
            if chain_id in chains:
                raise InputError(f"a second chain has the id {chain_id!r}", where, "give each its own")
            try:
                chains[chain_id] = self._chain(chain_id, fields)
            except ValueError as error:
                raise InputError(str(error), where) from None
            if first_without_arrival is None and "arrival" not in fields:
                first_without_arrival = where
        if first_without_arrival and any(chain.arrival for chain in chains.values()):
            raise InputError(
                "this chain has no arrival, but others have",
                first_without_arrival,
                "give it one; 0 is the start",
            )
        return tuple(chains.values())

    def _chain(self, chain_id: str, fields: Fields) -> Chain:
        sink, target, lifetime = fields.get("sink"), fields.get("min_availability"), fields.get("lifetime")
        kbps = values.kbps(fields["mbps"])
        return Chain(
            id=chain_id,
            source=known_name(fields["source"], self._nodes, "node"),
            functions=self._function_names(fields.get("functions")),
            kbps=kbps,
            leg_kbps=tuple(
                kbps if values.is_blank(leg) else values.kbps(leg) for leg in _by_leg(fields.get("leg_mbps"))
            ),
            sink=known_name(sink, self._nodes, "node") if sink else None,
            max_delay_us=values.limit_us(fields.get("max_delay_us")),
            leg_max_delay_us=tuple(map(values.limit_us, _by_leg(fields.get("leg_max_delay_us")))),
            min_availability=values.availability(target) if target else None,
            arrival=fields["arrival"].number(maximum=limits.WHOLE_NUMBER) if "arrival" in fields else 0.0,
            lifetime=None if not lifetime or values.is_no_limit(lifetime) else values.positive(lifetime),
            slice_class=fields["class"].text() if "class" in fields else None,
            remote_backup="remote_backup" in fields and fields["remote_backup"].boolean(),
            spare_route="spare_route" in fields and fields["spare_route"].boolean(),
        )

    def _function_names(self, value: Value | None) -> tuple[str, ...]:
        if value is None:
            return ()
        if isinstance(value, Node) and value.is_list:
            named = [(item, item.text()) for item in value.items()]
            names = [known_name(item, self._functions, "function", name) for item, name in named]
        else:
            names = [known_name(value, self._functions, "function", name) for name in self._split(value)]
        limits.enforce(len(names), limits.CHAIN_LENGTH, "functions in a chain", value.where)
        return tuple(names)

    def _split(self, value: Value) -> Iterator[str]:
        """Split several names in one cell. A name that is defined may itself hold spaces."""
        whole = value.text()
        for part in [whole] if whole in self._functions else _BETWEEN_NAMES.split(whole):
            yield from [part] if part in self._functions else part.split()


class _Part(Value):
    """One of several numbers in a cell. It has the decimal mark of that cell's file."""

    def __init__(self, part: str, cell: Value) -> None:
        self._part, self._cell = part, cell

    def text(self) -> str:
        return self._part

    @property
    def where(self) -> str:
        return self._cell.where

    @property
    def label(self) -> str:
        return self._cell.label

    @property
    def decimal_mark(self) -> DecimalMark:
        return self._cell.decimal_mark


def _by_leg(value: Value | None) -> Sequence[Value]:
    if value is None:
        return []
    if isinstance(value, Node) and value.is_list:
        return value.items()
    return [_Part(part, value) for part in _BETWEEN_NUMBERS.split(value.text()) if part]
