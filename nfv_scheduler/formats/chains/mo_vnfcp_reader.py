"""A folder in the format of MO-VNFCP, the program of Lange et al.: topology, vnfLib and requests."""

from __future__ import annotations

import csv
import itertools
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence

from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats import limits
from nfv_scheduler.formats.parsing.text import PathLike, read_text
from nfv_scheduler.formats.parsing.yaml_reader import Node
from nfv_scheduler.model.chains.network import UNLIMITED, Link, Network, Site, SiteHost
from nfv_scheduler.model.chains.problem import Chain, ChainProblem, Function

LOG = logging.getLogger(__name__)

_RESOURCES = {"cores": "VCPU", "RAM": "MEMORY_MB", "disk": "DISK_GB"}
_SECTIONS = ("[vnfs]", "[abbrev]", "[pairs]")
# A spreadsheet's error value in the first column is bad data, not a comment.
_COMMENT = re.compile(r'"?#(?!N/A|(REF|VALUE|NUM|NULL|DIV/0)!|NAME\?)')


def _is_unlimited(field: Node) -> bool:
    return field.text().startswith("-") and field.exact() == -1


class _Row:
    """A line that is neither blank nor a comment."""

    def __init__(self, text: str, where: str, commas: bool) -> None:
        self.text, self.where = text, where
        self.cells = [cell.strip() for cell in _split(text, where)] if commas else text.split()
        while self.cells and not self.cells[-1]:
            self.cells.pop()

    def fields(self, *labels: str, rest: str | None = None) -> list[Node]:
        """Return a field for each label, and then any number that are labelled ``rest``."""
        if len(self.cells) < len(labels) or (rest is None and len(self.cells) > len(labels)):
            expected = ", ".join([*labels, *([f"{rest}..."] if rest else [])])
            raise InputError(f"the line has {len(self.cells)} values", self.where, f"give {expected}")
        fields = [
            Node(cell, self.where, 0, label)
            for cell, label in zip(self.cells, itertools.chain(labels, itertools.repeat(rest or "")))
        ]
        for field in fields:
            if not field.text():
                raise field.error(f"the {field.label} is empty", "fill it in")
        return fields


def _split(text: str, where: str) -> list[str]:
    """Split a line into values. A spreadsheet may have quoted them, and put semicolons or tabs between."""
    separator = ";" if ";" in text else "," if "," in text else "\t"
    try:
        return next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"cannot split the line: {error}", where, "check its quotes and length") from None


def _rows(path: str, commas: bool) -> Iterator[_Row]:
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if (text := line.strip()) and not _COMMENT.match(text):
            row = _Row(text, f"{path}:{number}", commas)
            if row.cells:
                yield row


def read_mo_vnfcp(folder: PathLike) -> ChainProblem:
    """Read a folder. Each node with resources is a site of one host, and a chain's id is its request's position."""
    paths = [os.path.join(folder, name) for name in ("topology", "vnfLib", "requests")]
    if missing := [os.path.basename(path) for path in paths if not os.path.exists(path)]:
        raise InputError(
            f"the folder has no {' or '.join(missing)}",
            str(folder),
            "name a chain file, or a folder with the files topology, vnfLib and requests",
        )
    return _Reader().read(*paths)


class _Reader:
    def __init__(self) -> None:
        self._nodes: dict[str, Mapping[str, int]] = {}
        self._functions: dict[str, Function] = {}
        # The functions that each name or abbreviation, in lower case, stands for.
        self._meanings: dict[str, tuple[str, ...]] = {}
        self._pair_limits: dict[tuple[str, ...], int | None] = {}
        self._has_rounded = False

    def read(self, topology: str, library: str, requests: str) -> ChainProblem:
        network = self._network(topology)
        self._library(library)
        chains = []
        for position, row in enumerate(_rows(requests, commas=True)):
            limits.enforce(position + 1, limits.CHAINS, "requests", row.where)
            chains.append(self._chain(str(position), row))
        if not chains:
            raise InputError("there are no requests", requests, "list at least one")
        sites = {name: Site(name, (SiteHost(name, has),)) for name, has in self._nodes.items() if has}
        return ChainProblem(network, sites, self._functions, tuple(chains))

    def _whole(self, field: Node, maximum: int) -> int:
        number = field.number(maximum=maximum)
        if number != round(number) and not self._has_rounded:
            self._has_rounded = True
            LOG.warning("%s: delays and bandwidths are rounded to whole us and kbit/s", field.where)
        return round(number)

    def _limit(self, field: Node) -> int | None:
        return None if _is_unlimited(field) else self._whole(field, UNLIMITED)

    def _capacity(self, field: Node) -> int:
        return UNLIMITED if _is_unlimited(field) else self._whole(field, UNLIMITED)

    def _node(self, field: Node) -> str:
        if field.text() not in self._nodes:
            raise field.invalid("is not a node of the topology", suggest(field.text(), self._nodes))
        return field.text()

    def _network(self, path: str) -> Network:
        rows = _rows(path, commas=False)
        head = next(rows, None)
        if head is None:
            raise InputError("the file is empty", path, "start it with the numbers of nodes and links")
        node_count, link_count = (
            field.integer() for field in head.fields("number of nodes", "number of links")
        )
        limits.enforce(node_count, limits.NETWORK_NODES, "nodes", head.where)
        limits.enforce(link_count, limits.NETWORK_LINKS, "links", head.where)
        listed = list(itertools.islice(rows, node_count + link_count + 1))
        if len(listed) != node_count + link_count:
            more_or_fewer = "more" if len(listed) > node_count + link_count else "fewer"
            problem = (
                f"{node_count} nodes and {link_count} links are announced, but {more_or_fewer} lines follow"
            )
            raise InputError(problem, head.where, "correct the numbers")
        for row in listed[:node_count]:
            name, *amounts = row.fields("node", *_RESOURCES)
            if name.text() in self._nodes:
                raise name.invalid("is listed twice", "keep one")
            self._nodes[name.text()] = _resources(
                amounts, [UNLIMITED if _is_unlimited(field) else field.integer() for field in amounts]
            )
        links: dict[frozenset[str], Link] = {}
        for row in listed[node_count:]:
            a, b, kbps, delay = row.fields("node", "node", "bandwidth", "delay")
            ends = (self._node(a), self._node(b))
            if frozenset(ends) in links:
                raise a.error(f"a second link joins {ends[0]} and {ends[1]}", "keep one for both directions")
            with a.blamed():
                links[frozenset(ends)] = Link(
                    *ends, self._capacity(kbps), self._whole(delay, limits.DELAY_US)
                )
        return Network(tuple(self._nodes), tuple(links.values()))

    def _library(self, path: str) -> None:
        sections: dict[str, list[_Row]] = {name: [] for name in _SECTIONS}
        current = None
        for row in _rows(path, commas=True):
            if row.cells[0].startswith("["):
                current = sections.get(row.cells[0].lower()) if len(row.cells) == 1 else None
                if current is None:
                    raise InputError(
                        f"unknown section {row.text[:60]!r}", row.where, suggest(row.text, _SECTIONS)
                    )
            elif current is None:
                raise InputError("the line is in no section", row.where, "put [vnfs] above it")
            else:
                current.append(row)
        limits.enforce(len(sections["[vnfs]"]), limits.FUNCTIONS, "functions", path)
        for row in sections["[vnfs]"]:
            self._function(row)
        for row in sections["[abbrev]"]:
            alias, *names = row.fields("abbreviation", "function", rest="function")
            self._define(alias, self._expand(names))
        for row in sections["[pairs]"]:
            first, second, limit = row.fields("function", "function", "delay limit")
            pair = self._expand([first, second])
            if len(pair) != 2 or pair in self._pair_limits:
                raise first.error("this is not a new pair of single functions", "name each pair once")
            self._pair_limits[pair] = self._limit(limit)

    def _function(self, row: _Row) -> None:
        name, *amounts, delay, throughput, licences = row.fields(
            "function", *_RESOURCES, "delay", "throughput", "most instances"
        )
        self._define(name, (name.text(),))
        with name.blamed():
            self._functions[name.text()] = Function(
                name.text(),
                _resources(amounts, [field.integer() for field in amounts]),
                self._whole(delay, limits.DELAY_US),
                self._capacity(throughput),
                None if _is_unlimited(licences) else licences.integer(),
            )

    def _define(self, name: Node, meaning: tuple[str, ...]) -> None:
        if name.text().lower() in self._meanings:
            raise name.invalid("is defined twice", "keep one; names ignore case")
        self._meanings[name.text().lower()] = meaning

    def _expand(self, names: Sequence[Node]) -> tuple[str, ...]:
        functions: list[str] = []
        for name in names:
            if name.text().lower() not in self._meanings:
                raise name.invalid("is not in vnfLib", suggest(name.text().lower(), self._meanings))
            functions += self._meanings[name.text().lower()]
            limits.enforce(len(functions), limits.CHAIN_LENGTH, "functions in a chain", name.where)
        return tuple(functions)

    def _chain(self, chain_id: str, row: _Row) -> Chain:
        source, sink, kbps, limit, *names = row.fields(
            "source", "sink", "bandwidth", "delay limit", rest="function"
        )
        functions = self._expand(names)
        between = [self._pair_limits.get(pair) for pair in itertools.pairwise(functions)]
        return Chain(
            chain_id,
            self._node(source),
            functions,
            self._whole(kbps, UNLIMITED),
            self._node(sink),
            self._limit(limit),
            (None, *between, None) if any(limit is not None for limit in between) else (),
        )


def _resources(fields: Sequence[Node], amounts: Sequence[int]) -> Mapping[str, int]:
    return {_RESOURCES[field.label]: amount for field, amount in zip(fields, amounts) if amount}
