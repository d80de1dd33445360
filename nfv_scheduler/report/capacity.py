"""Headroom and explanations for the terminal."""

from __future__ import annotations

from collections.abc import Mapping

from nfv_scheduler.model.explanations.reason import cause_text
from nfv_scheduler.model.results.analysis import Explanation, FlavorRoom, Headroom
from nfv_scheduler.model.units import counted
from nfv_scheduler.report.view import Table, View, shortened

_HOSTS_SHOWN = 20
_HOSTS_NAMED = 3


def headroom_view(result: Headroom) -> View:
    rooms = result.flavors
    tightest = min(rooms, key=lambda room: room.fits)
    if len(rooms) == 1:
        headline = (
            f"{tightest.fits:,} more of {tightest.flavor.name} {'fits' if tightest.fits == 1 else 'fit'}."
        )
    else:
        fitting = sum(room.fits > 0 for room in rooms)
        headline = (
            f"{fitting} of {len(rooms)} flavors still fit;"
            f" the tightest is {tightest.flavor.name}, with {tightest.fits:,} more."
        )
    if result.survive:
        headline = f"With room kept to lose any {result.survive}, {headline}"
        table = Table(
            ("flavor", "fits", "with no loss", "the worst loss"),
            [[room.flavor.name, room.fits, room.without_loss, room.worst_loss] for room in rooms],
        )
        notes = ["Each figure holds if nothing else is booted."]
    else:
        rows = [
            [
                room.flavor.name,
                room.fits,
                room.by_totals,
                _hosts_text(room),
                _commonest_cause(room.limited_by),
            ]
            for room in rooms
        ]
        table = Table(("flavor", "fits", "by totals", "where", "what stops the most hosts"), rows)
        notes = [
            "Each figure holds if nothing else is booted. `by totals` is what the hosts' totals alone suggest."
        ]
    notes += [note.text for note in result.notes]
    if not result.by:
        return View(headline, [table], notes)
    by_part = Table(
        (result.by, *(room.flavor.name for room in rooms)),
        [[part, *(room.by_part[part] for room in rooms)] for part in rooms[0].by_part],
        f"In each {result.by} alone",
    )
    records = [[room.flavor.name, part, count] for room in rooms for part, count in room.by_part.items()]
    return View(headline, [table, shortened(by_part)], notes, Table(("flavor", result.by, "fits"), records))


def _hosts_text(room: FlavorRoom) -> str | None:
    if len(room.by_host) > _HOSTS_NAMED:
        return counted(len(room.by_host), "host")
    return ", ".join(f"{host}: {count}" for host, count in room.by_host.items()) or None


def _commonest_cause(causes: Mapping[str, int]) -> str:
    """Word the first of the causes, which are sorted by their number of hosts."""
    code, count = next(iter(causes.items()))
    return f"{cause_text(code)} ({count:,})"


def explanation_view(result: Explanation) -> View:
    name, hosts = result.request.flavor.name, counted(len(result.reasons), "host")
    if result.server:
        name = f"{result.server.name} ({name}, on {result.server.host or 'no host'})"
    rows = [
        [host, reason.code, reason.text] for host, reasons in result.reasons.items() for reason in reasons
    ]
    if result.fits:
        passing = sum(not reasons for reasons in result.reasons.values())
        headline = f"{name} fits on {passing:,} of {hosts}; the scheduler would choose {result.chosen}."
    else:
        nearest = str(result.nearest_miss)
        headline = (
            f"{name} fits on none of {hosts}."
            f" The nearest miss is {nearest}: {'; '.join(reason.text for reason in result.reasons[nearest])}."
        )
    if result.locality:
        unit = "cell" if len(result.request.guest.cells) == 1 else "host"
        headline += f" By {unit}: {result.locality}."
    refusing = [host for host, reasons in result.reasons.items() if reasons]
    shown = set(refusing[:_HOSTS_SHOWN])
    # A small cloud shows every host, and then needs no table of causes.
    is_large = len(result.reasons) > _HOSTS_SHOWN
    tables = [
        Table(
            ("change", "then it fits on"),
            [[fix.text, fix.host] for fix in result.fixes],
            "Fixes, each tried alone",
        ),
        Table(
            ("cause", "hosts"),
            [[cause_text(code), count] for code, count in result.causes.items() if is_large],
        ),
        shortened(
            Table(
                ("host", "why not"),
                [[host, text] for host, _, text in rows if host in shown],
                "The nearest hosts; --format csv or json has all" if is_large else "",
            )
        ),
    ]
    notes = []
    if not result.fits and not result.fixes:
        notes.append("No single small change makes it fit; add a host.")
    notes += [note.text for note in result.notes]
    return View(headline, tables, notes, Table(("host", "code", "reason"), rows))
