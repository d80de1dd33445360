"""Merge a preset into a nova.conf."""

from __future__ import annotations

from collections.abc import Iterator

from nfv_scheduler.analysis.audit.configuration import bad_settings
from nfv_scheduler.analysis.merging.changes import changed_by_reference, changes, differing, filters_not_added
from nfv_scheduler.analysis.merging.merge import merged_policy, uses_our_plugins
from nfv_scheduler.analysis.merging.other_files import overridden_later, refuse_to_hide
from nfv_scheduler.analysis.merging.own_settings import own_policy
from nfv_scheduler.conf import Mode
from nfv_scheduler.errors import InputError, suggest
from nfv_scheduler.formats.nova_conf import NovaConf
from nfv_scheduler.formats.output import write_text
from nfv_scheduler.formats.parsing.text import PathLike
from nfv_scheduler.formats.policy_reader import files_read_with, policy_of, with_references_resolved
from nfv_scheduler.model.inventory import Inventory
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.model.results.configuration import Configuration


def configure(
    nova_conf: PathLike, policy: str = "nfv", *, observe: bool = False, output: PathLike | None = None
) -> Configuration:
    """Merge a preset into an operator's nova.conf, keeping their comments, sections and filters.

    :param nova_conf: The file to read. It may be the result of an earlier call.
    :param policy: The name of a preset. ``nova-default`` takes our earlier edits back.
    :param observe: Let the operator's filters and weighers decide, and ours only log.
    :param output: Where to write the result, which may be ``nova_conf`` itself. A new file gets the mode
        and owner of ``nova_conf``. By default nothing is written.
    :raises InputError: If the file cannot be read, merged or written, or there is no such preset.
    """
    preset, mode = _preset(policy, observe), Mode.OBSERVE if observe else Mode.ENFORCE
    file = NovaConf.read(nova_conf)
    text, current = file.text, policy_of(file.outline, file.path)
    is_empty = not text.strip()

    own = own_policy(current, file.originals())
    merged = merged_policy(own, _as_read(own), preset, mode)
    of_other_files = list(_check_other_files(file.path, own, merged))
    made = tuple(changes(current, own, merged, preset))
    if made:
        file.restore({key: own.values(*key) for key in differing(current, own)})
        file.edit({key: merged.values(*key) for key in differing(own, merged)})
        text = file.text

    notes = list(filters_not_added(merged, preset))
    notes += changed_by_reference(_as_read(current), _as_read(merged), differing(current, merged))
    notes += of_other_files
    if is_empty:
        notes.append("The file was empty, so Nova's defaults stand for your settings.")
    if uses_our_plugins(preset):
        notes += [f"Left as it is: {bad}." for bad in bad_settings(_as_read(merged), Inventory(()))]
    if output is not None:
        write_text(output, text, like=nova_conf)
    return Configuration(preset.name, mode.value, text, made, tuple(notes))


def _as_read(policy: Policy) -> Policy:
    return with_references_resolved(policy, warns=False)


def _check_other_files(path: str, own: Policy, merged: Policy) -> Iterator[str]:
    """Yield notes on the files that Nova reads with this one. Raises InputError if the merge hides a value."""
    earlier, later = files_read_with(path)
    for other_path in (*earlier, *later):
        try:
            other = policy_of(NovaConf.read(other_path).outline, other_path)
        except InputError as error:
            yield f"Check yourself that this file sets none of these options: {error}"
            continue
        if other_path in earlier:
            refuse_to_hide(other, own, merged)
        else:
            yield from overridden_later(other, own, merged)


def _preset(name: str, observe: bool) -> Policy:
    if name not in PRESETS:
        raise InputError(f"no preset is named {name!r}", fix=suggest(str(name), PRESETS))
    if observe and not uses_our_plugins(PRESETS[name]):
        raise InputError(f"{name} has none of our plug-ins to observe with", fix="name one such as nfv")
    return PRESETS[name]
