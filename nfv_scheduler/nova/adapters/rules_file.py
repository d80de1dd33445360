"""The site rules inside Nova: the last good content of ``[nfv_scheduler] rules_file``."""

from __future__ import annotations

import logging
import os
import re
import threading

import nova.conf

from nfv_scheduler.errors import InputError
from nfv_scheduler.formats import site_rules_reader
from nfv_scheduler.model.groups import site_rules
from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.model.groups.site_rules import SiteRules
from nfv_scheduler.nova import compat
from nfv_scheduler.nova.adapters import requests
from nfv_scheduler.nova.protocols import RequestSpec

LOG = logging.getLogger(__name__)

_KEYSTONE_ID = re.compile(r"[0-9a-f-]{32,}")


class RulesFile:
    """Reads the file for each request of a group, as its date can miss a change, and parses it if it differs."""

    def __init__(self, path: str) -> None:
        config_files = getattr(nova.conf.CONF, "config_file", None) or [""]
        self._path = nova.conf.CONF.find_file(path) or os.path.join(os.path.dirname(config_files[0]), path)
        self._lock = threading.Lock()
        self._content: bytes | None = None
        self._problem: str | None = None
        self._last_good: SiteRules | None = None
        self._current()

    def limits_for(self, spec: RequestSpec) -> Limits:
        """Return the limits of the request's group. All servers of one request get the same."""
        if requests.optional(spec, "instance_group") is None:
            return Limits()
        return compat.kept_with_request(spec, "site_limits", lambda: self._look_up(spec))

    def _look_up(self, spec: RequestSpec) -> Limits:
        group, rules = spec.instance_group, self._current()
        if rules is None:
            LOG.error("Server %s is placed without site rules: %s", spec.instance_uuid, self._problem)
            return Limits()
        projects = [requests.optional(owner, "project_id") for owner in (group, spec)]
        entries = rules.group_entries(requests.optional(group, "name") or "", group.uuid, projects)
        return site_rules.limits_of(entries, group.policy)

    def _current(self) -> SiteRules | None:
        """Return the rules in force, or None if the file has never been good."""
        with self._lock:
            try:
                self._reload()
            except Exception as error:
                problem = str(error) if isinstance(error, InputError) else f"{self._path}: {error!r}"
                if problem != self._problem:
                    self._problem = problem
                    kept = (
                        "none is in force" if self._last_good is None else "the last good ones stay in force"
                    )
                    LOG.error("Cannot use the site rules, so %s: %s", kept, problem)
            return self._last_good

    def _reload(self) -> None:
        previous, self._content = self._content, None
        # Opening a pipe could hold every request for ever.
        if not os.path.isfile(self._path):
            raise InputError("there is no such file", self._path, "check [nfv_scheduler] rules_file")
        self._content = site_rules_reader.read_rule_bytes(self._path)
        if self._content == previous:
            return
        self._problem = None
        self._last_good = site_rules_reader.parse_site_rules(self._content, self._path)
        LOG.info("Read the site rules in %s; entries for groups: %d", self._path, len(self._last_good.groups))
        _warn_of_project_names(self._last_good)


def _warn_of_project_names(rules: SiteRules) -> None:
    for entry in rules.groups:
        projects = entry.selector.projects
        if entry.limits and len(projects) == 1 and not _KEYSTONE_ID.fullmatch(projects[0]):
            LOG.warning(
                "%s: the scheduler knows projects only by id. If %r is a name, give its id under `projects`,"
                " or this entry limits nothing.",
                entry.where,
                projects[0],
            )
