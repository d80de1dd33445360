"""A limit in the site rules does just what the same limit does in the group's own definition."""

import dataclasses
import random

from nfv_scheduler import replay_trace
from nfv_scheduler.model.groups.group import Limits
from nfv_scheduler.model.groups.site_rules import GroupEntry, Selector, SiteRules
from nfv_scheduler.model.workload import Trace
from tests.agreement.cases import case_of, for_each_seed


@for_each_seed
def test_a_replay_under_site_rules_is_that_of_the_edited_trace(seed):
    case = case_of(seed)
    limit = Limits(per_domain=(("rack", random.Random(seed).randint(1, 2)),))
    rules = SiteRules((GroupEntry(Selector("*"), limit),))

    def edited(event):
        group = event.request and event.request.group
        if not group or group.policy == "affinity":
            return event
        group = dataclasses.replace(group, limits=group.limits.tightened(limit))
        return dataclasses.replace(event, request=dataclasses.replace(event.request, group=group))

    ruled = replay_trace(case.empty, case.trace, "nfv", rules=rules)
    by_hand = replay_trace(case.empty, Trace(tuple(map(edited, case.trace.events))), "nfv")
    assert ruled.decisions == by_hand.decisions
