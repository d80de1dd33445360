"""Whether a host takes a replica now: every filter of the policy, and the rules that bind its group."""

from __future__ import annotations

from nfv_scheduler.model.guests.request import Request
from nfv_scheduler.planning.problem.problem import Problem
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.cloud.balances import excess
from nfv_scheduler.scheduling.fleet import Bools, Ints


def hosts_that_take(problem: Problem, request: Request) -> Bools:
    """Return the hosts that take the request, given what is booked on the problem's cloud."""
    cloud = problem.cloud
    hosts = problem.filters.pipeline.passes(cloud, request)
    if request.group and (group := problem.groups.get(request.group.name)):
        hosts &= problem.domains.admitting(group.rules, cloud.member_counts(group.name))
    return hosts


def host_takes(problem: Problem, request: Request, host: int) -> bool:
    """Answer as ``hosts_that_take`` for one host, without asking the others if no filter compares them."""
    cloud, pipeline = problem.cloud, problem.filters.pipeline
    if not pipeline.treats_equal_hosts_alike:
        return bool(hosts_that_take(problem, request)[host])
    group = problem.groups.get(request.group.name) if request.group else None
    if group and not cloud.member_counts(group.name).admits(group.rules, host):
        return False
    return pipeline.passes_alone(cloud, request, host)


def overfills(cloud: Cloud, request: Request, host: int, excess_before: Ints) -> bool:
    """Say whether booting the request would overfill the host further, which Nova allows for some guests."""
    booking = cloud.book(request, host)
    is_worse = (excess(cloud, host) > excess_before).any()
    cloud.release(booking)
    return bool(is_worse)
