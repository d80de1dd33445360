"""In observe mode, what our plug-ins would have done with one request, and the line that compares it."""

from __future__ import annotations

import dataclasses
import logging
from collections.abc import Callable, Iterable

from nfv_scheduler.nova import compat
from nfv_scheduler.nova.adapters.filter_adapter import one_line
from nfv_scheduler.nova.protocols import HostState, RequestSpec

LOG = logging.getLogger(__name__)

# Above the steps by which our weighers break ties.
_TIE = 1e-8

#: A compute node: its host's name and its own.
Node = tuple[str, str]


def node_of(state: HostState) -> Node:
    return state.host, state.nodename


def log_difference(server: str, text: str) -> None:
    LOG.info("Observed server %s: %s", server, one_line(text))


@dataclasses.dataclass
class Observation:
    """What we would have done with one server. It is kept on the request, as plug-ins serve many at once."""

    server: str
    #: By filter, the nodes that it would have refused.
    refused: dict[str, set[Node]] = dataclasses.field(default_factory=dict)
    #: By filter, what says why it would have refused a node.
    explainers: dict[str, Callable[[Node], str]] = dataclasses.field(default_factory=dict)
    #: The nodes that no filter would have refused, best first. Nova weighs nothing if it has only one.
    weights: dict[Node, float] = dataclasses.field(default_factory=dict)
    #: False if the weights are missing because our weighers are not configured, or failed.
    is_complete: bool = True
    #: Whether Nova has claimed a host. It may run the filters once more after that, to find alternates.
    is_placed: bool = False

    @staticmethod
    def of(spec: RequestSpec) -> Observation:
        """The observation of the server that the request names now."""
        latest: dict[str, Observation] = compat.kept_with_request(spec, "observation", dict)
        if spec.instance_uuid not in latest:
            # An observation holds copies of the hosts, so a multi-create keeps only one.
            latest.clear()
            latest[spec.instance_uuid] = Observation(spec.instance_uuid)
        return latest[spec.instance_uuid]

    def refuses(self, node: Node) -> bool:
        return any(node in nodes for nodes in self.refused.values())

    def difference(self, chosen: Node) -> str | None:
        """How we would have differed from Nova's choice, if at all."""
        objections = [
            f"{name} would have refused it ({self.explainers[name](chosen)})"
            for name, nodes in self.refused.items()
            if chosen in nodes
        ]
        ours = next(iter(self.weights), None)
        if ours is None and objections and self.is_complete:
            objections.append("we would have found no host")
        elif ours is not None and ours != chosen:
            objections.append(f"we would have chosen {_name(ours)}{self._tie(ours, chosen)}")
        if not objections:
            return None
        return "; ".join([f"Nova chose {_name(chosen)}", *objections])

    def _tie(self, ours: Node, chosen: Node) -> str:
        if chosen in self.weights and self.weights[ours] - self.weights[chosen] < _TIE:
            return ", which weighs the same"
        return ""


def _name(node: Node) -> str:
    host, nodename = node
    # A host's one node usually has the host's name, with or without its domain.
    return host if nodename.partition(".")[0] == host.partition(".")[0] else f"{host} (node {nodename})"


def watch(states: Iterable[HostState]) -> None:
    """Have the line logged if Nova claims one of these hosts."""
    if not compat.CLAIM_NOTICE.works():
        return
    for state in states:
        compat.call_when_claimed(state, _compare)


def _compare(state: HostState, spec: RequestSpec) -> None:
    try:
        observation = Observation.of(spec)
        observation.is_placed = True
        if difference := observation.difference(node_of(state)):
            log_difference(observation.server, difference)
    except Exception:
        LOG.exception("Could not compare Nova's choice with ours")
