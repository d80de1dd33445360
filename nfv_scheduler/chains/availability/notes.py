"""What the availabilities of one placement leave out."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.chains.availability.exposure import Exposure, Use
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.units import name_some


def sharing_notes(exposure: Exposure) -> Iterator[Note]:
    """Say where shared standbys make a figure an estimate, or a remote backup less than it seems."""
    parts = exposure.parts
    rivals = (rival for rivals in exposure.claimants.values() if len(rivals) > 1 for rival in rivals)
    if any(parts.has_mixed_repairs(rival.host) for rival in rivals):
        yield Note(
            "availability.mean_repair_time",
            "Some servers differ in mttr_h from their racks or sites. The odds of coming first to a shared standby"
            " use one mean repair time for each server, so they are an estimate.",
        )
    exposed = [
        chain for chain, uses in exposure.uses.items() if any(_is_outnumbered(exposure, use) for use in uses)
    ]
    if exposed:
        yield Note(
            "availability.remote_backup_shared",
            f"The loss of a site may still take down {name_some(exposed, 'chain')}: several primaries there"
            " share a remote backup. `chain protect` counts that against the targets if the site has an"
            " availability, and avoids it with --algorithm dedicated.",
        )


def _is_outnumbered(exposure: Exposure, use: Use) -> bool:
    """Say whether a use needs a remote backup, and other primaries of its site could take all that it has."""
    problem, site_of = exposure.problem, exposure.parts.site_of
    if not problem.needs_remote_backup(problem.chain_by_id[use.chain], use.position):
        return False
    site = site_of(use.claimant.host)
    remote = {standby for standby in use.standbys if site_of(exposure.host_of[standby]) != site}
    rivals = {rival for standby in remote for rival in exposure.claimants[standby]} - {use.claimant}
    # A rival takes one standby for each different list that its chains have.
    lists = (choices for rival in rivals if site_of(rival.host) == site for choices in rival.choices)
    return 0 < len(remote) <= sum(not remote.isdisjoint(choices) for choices in lists)
