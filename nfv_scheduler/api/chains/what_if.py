"""What the failure of a host, rack, site or link does to placed chains."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

from nfv_scheduler.api.chains.inputs import Placed, load_one_placement, load_problem, name_of
from nfv_scheduler.chains.availability.assessment import exposure_of
from nfv_scheduler.chains.availability.parts import Parts
from nfv_scheduler.chains.availability.what_if import FailureTrial
from nfv_scheduler.chains.checker import check_placement
from nfv_scheduler.chains.checker.backups import SHORTFALLS
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.model.chains.availability import ChainWhatIf, PartKind
from nfv_scheduler.model.chains.placement import ChainPlacement, ChainRule, FailureModel
from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy

# A placement that breaks one of these has routes that cannot be followed.
_MALFORMED = (ChainRule.INSTANCE, ChainRule.ROUTE)


def chain_what_if(
    file: PathLike | ChainProblem,
    placement: Placed,
    *,
    hosts: Sequence[str] = (),
    racks: Sequence[str] = (),
    sites: Sequence[str] = (),
    links: Sequence[str] = (),
    each: str | None = None,
    inventory: PathLike | Inventory | None = None,
    trace: PathLike | None = None,
    policy: PathLike | Policy | None = None,
) -> ChainWhatIf:
    """Fail parts of a network, and follow each chain over its backups and reserved paths.

    The parts that are named fail together. With none named and no ``each``, every part fails in turn.

    :param file: a chain file or a problem.
    :param placement: a saved placement, or a result that holds one.
    :param hosts: hosts that fail. Write ``SITE/NAME`` for a name that several sites have.
    :param racks: racks that fail.
    :param sites: sites that fail.
    :param links: links that fail, each as ``A-B``.
    :param each: ``host``, ``rack``, ``site`` or ``link``, to fail each in turn, along with those named.
    :param inventory: hosts and flavors, in place of the chain file's.
    :param trace: chains, in place of the chain file's.
    :param policy: a preset or a nova.conf, which says what a rack is on Nova's sites.
    :raises InputError: if an input cannot be read, or a name is unknown. A lost chain is a result.
    """
    kinds = [str(kind) for kind in PartKind]
    if each is not None and each not in kinds:
        raise InputError(f"there is no kind of part {each!r}", fix=suggest(each, kinds))
    problem = load_problem(file, inventory, trace, policy)
    placed, notes = _followable(problem, placement)
    exposure = exposure_of(problem, placed)
    named = [
        _part_named(problem, exposure.parts, kind, name)
        for kind, names in zip(PartKind, (hosts, racks, sites, links), strict=True)
        for name in ([names] if isinstance(names, str) else names)
    ]
    failures = [named]
    if each or not named:
        in_turn = (number for number, part in enumerate(exposure.parts.names) if each in (None, part.kind))
        failures = [[*named, number] for number in in_turn]
    if not failures:
        raise InputError(f"the network has no {each}", name_of(file), "choose another kind of part")
    trial = FailureTrial(exposure)
    return ChainWhatIf(tuple(trial.outage(list(dict.fromkeys(failed))) for failed in failures), notes)


def _followable(problem: ChainProblem, placement: Placed) -> tuple[ChainPlacement, tuple[Note, ...]]:
    """Load one placement whose routes can be followed, with a note on the rules that it breaks."""
    saved = load_one_placement(problem, placement)
    placed = dataclasses.replace(saved, model=FailureModel.STRICT)
    violations = check_placement(problem.without_targets(), placed).violations
    for violation in violations:
        if violation.rule in _MALFORMED:
            raise InputError(
                str(violation), name_of(placement), "run `chain verify` to see all that is wrong"
            )
    notes = []
    # A backup that is too slow shows in the answer itself.
    if broken := [fault for fault in violations if fault.rule not in (*SHORTFALLS, ChainRule.BACKUP_DELAY)]:
        # Under its own model the placement may be valid.
        command = "chain verify" if saved.model == placed.model else "chain verify --model strict"
        text = f"The placement breaks rules, which this answer takes as kept: {broken[0]}. See `{command}`."
        notes.append(Note("chain.placement_not_valid", text))
    if placed.rejected:
        notes.append(
            Note("chain.not_placed", f"Chains that are not placed are left out: {len(placed.rejected):,}.")
        )
    return placed, tuple(notes)


def _part_named(problem: ChainProblem, parts: Parts, kind: PartKind, name: str) -> int:
    numbers = {part.name: number for number, part in enumerate(parts.names) if part.kind == kind}
    other_spellings = {}
    if kind == PartKind.HOST:
        other_spellings = {f"{site}/{host}": number for (site, host), number in parts.host_number.items()}
    elif kind == PartKind.LINK:
        links = enumerate(problem.network.links, parts.first_link)
        other_spellings = {f"{link.b}-{link.a}": number for number, link in links}
    if name not in numbers and name not in other_spellings:
        raise InputError(f"there is no {kind} {name!r}", fix=suggest(name, list(numbers)))
    return (other_spellings | numbers)[name]
