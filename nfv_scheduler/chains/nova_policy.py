"""What a problem's policy asks of the sites that Nova runs."""

from __future__ import annotations

import dataclasses

from nfv_scheduler.model.chains.problem import ChainProblem
from nfv_scheduler.model.explanations.note import Note
from nfv_scheduler.model.groups.topology import Topology
from nfv_scheduler.model.host import RACK
from nfv_scheduler.model.policies.policy import Policy
from nfv_scheduler.scheduling.cloud import Cloud
from nfv_scheduler.scheduling.filters.resiliency import ResiliencyFilter
from nfv_scheduler.scheduling.pipeline import Pipeline
from nfv_scheduler.scheduling.policy import settings
from nfv_scheduler.scheduling.policy.build import build_pipeline
from nfv_scheduler.scheduling.policy.notes import answer_notes, unkept_rule_notes
from nfv_scheduler.scheduling.rules import Dependence


def under_policy(problem: ChainProblem, policy: Policy) -> ChainProblem:
    """Return the problem with a policy's filters and racks, and with its cell strategy if it states one."""
    problem = dataclasses.replace(problem, policy=policy)
    if policy.get(*settings.PACK_CELLS) is not None:
        problem = dataclasses.replace(problem, cell_strategy=settings.cell_strategy_of(policy))
    if problem.inventory is None:
        return problem

    inventory = settings.with_domains_of(policy, problem.inventory)
    topology = Topology.of(inventory.hosts)
    rack_of = {host.name: topology.domain(position, RACK) for position, host in enumerate(inventory.hosts)}
    sites = {}
    for name, site in problem.sites.items():
        hosts = (
            dataclasses.replace(host, rack=rack_of[host.name]) if host.in_inventory else host
            for host in site.hosts
        )
        sites[name] = dataclasses.replace(site, servers=tuple(hosts))
    return dataclasses.replace(problem, inventory=inventory, sites=sites)


def pipeline_of(problem: ChainProblem) -> Pipeline:
    """Build the filters that an instance must pass. A function's own limits hold under every policy."""
    if problem.policy is None:
        return build_pipeline()
    pipeline = build_pipeline(problem.policy)
    if any(isinstance(rule, ResiliencyFilter) for rule in pipeline.filters):
        return pipeline
    own_limits = ResiliencyFilter(settings.options_of(problem.policy))
    return dataclasses.replace(pipeline, filters=[*pipeline.filters, own_limits])


def compares_hosts(pipeline: Pipeline) -> bool:
    """Say whether some filter's verdict on one host may depend on any other."""
    return any(rule.depends_on is Dependence.ANYTHING for rule in pipeline.filters)


def foreign_filters(problem: ChainProblem) -> list[str]:
    """Name the third parties' filters in force. One may pass later what it refuses now, so nothing is proven."""
    if problem.policy is None or not problem.has_nova_hosts:
        return []
    return [rule.plugin_name for rule in pipeline_of(problem).filters if rule.plugin_name]


def notes_of(problem: ChainProblem) -> tuple[Note, ...]:
    """List what an answer about the sites that Nova runs leaves out."""
    if problem.policy is None and not problem.has_nova_hosts:
        return ()
    # Built first, so that a wrong policy is reported even where no site would use it.
    pipeline = build_pipeline(problem.policy) if problem.policy else build_pipeline()
    if problem.inventory is None or not problem.has_nova_hosts:
        return (
            Note("policy.no_nova_sites", "No site takes its hosts from Nova, so the policy has no effect."),
        )
    requests = [function.request for function in problem.functions.values()]
    notes = answer_notes(
        Cloud(problem.inventory), pipeline, requests, depends_on_weights=False, only_boots=True
    )
    return (*notes, *unkept_rule_notes(pipeline, requests))
