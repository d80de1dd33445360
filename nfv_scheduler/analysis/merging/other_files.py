"""What a merge into one file means for the other files that Nova reads. The last to set an option wins."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.analysis.merging.changes import differing
from nfv_scheduler.analysis.merging.lists import AVAILABLE
from nfv_scheduler.errors import InputError
from nfv_scheduler.model.policies.policy import OptionKey, Policy


def refuse_to_hide(earlier: Policy, own: Policy, merged: Policy) -> None:
    """Raise InputError if the merge took Nova's default for an option that an earlier file sets."""
    for section, option in _also_set(earlier, own, merged):
        if own.get(section, option) is None:
            raise InputError(
                f"merging into {own.name} would hide this value of [{section}] {option}",
                earlier.where(section, option),
                "move the line into that file, and merge again",
            )


def overridden_later(later: Policy, own: Policy, merged: Policy) -> Iterator[str]:
    """Yield a note on each of our edits that a later file undoes."""
    for section, option in _also_set(later, own, merged):
        yield (
            f"Not in force: {later.where(section, option)} sets [{section}] {option} too, and Nova reads it later."
            f" Move that line into {own.name}, and merge again."
        )


def _also_set(other: Policy, own: Policy, merged: Policy) -> list[OptionKey]:
    # Nova adds up the lines of available_filters from all its files.
    return [key for key in differing(own, merged) if key != AVAILABLE and other.values(*key)]
