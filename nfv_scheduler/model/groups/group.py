"""Groups, their limits, and the ``nfv:`` extra specs and hints that state them."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Iterable, Mapping

from nfv_scheduler.model.groups.group_rules import AtMost, GroupRule, Together
from nfv_scheduler.model.host import HOST, RACK, ZONE

AFFINITY, ANTI_AFFINITY = "affinity", "anti-affinity"
SOFT_AFFINITY, SOFT_ANTI_AFFINITY = "soft-affinity", "soft-anti-affinity"
POLICIES = (ANTI_AFFINITY, AFFINITY, SOFT_ANTI_AFFINITY, SOFT_AFFINITY)

PREFIX = "nfv:"
REDUNDANCY_SPEC = f"{PREFIX}redundancy"
COUNT_PATTERN = r"[1-9][0-9]{0,6}"
REDUNDANCY_PATTERN = r"([1-9][0-9]{0,5}) ?\+ ?([0-9]{1,6})"
DOMAIN_PATTERN = r"[A-Za-z0-9_.:-]{1,255}"

#: Each key after the prefix, with the pattern of its values and its meaning.
LIMIT_SPECS = {
    "max_per_host": (COUNT_PATTERN, "Most members of the server's group on one host."),
    "max_per_rack": (COUNT_PATTERN, "Most members of the server's group in one rack."),
    "max_per_zone": (COUNT_PATTERN, "Most members of the server's group in one availability zone."),
    "failure_domain": (
        DOMAIN_PATTERN,
        "rack, zone, or the aggregate metadata key that names a failure domain.",
    ),
    "max_per_domain": (COUNT_PATTERN, "Most members of the server's group in one nfv:failure_domain."),
    "redundancy": (REDUNDANCY_PATTERN, "Active plus backup replicas, such as 3+1."),
    "replicas": (COUNT_PATTERN, "The component's replicas, if that is not the sum in nfv:redundancy."),
}


@dataclasses.dataclass(frozen=True)
class Redundancy:
    """N+R: of every N+R replicas, R may be lost."""

    active: int
    backup: int

    @classmethod
    def parse(cls, text: str) -> Redundancy:
        match = re.fullmatch(REDUNDANCY_PATTERN, re.sub(r"\s+", "", text))
        if not match:
            raise ValueError(f"redundancy {text[:40]!r} is not active+backup; write it like 3+1")
        return cls(int(match[1]), int(match[2]))

    def __str__(self) -> str:
        return f"{self.active}+{self.backup}"

    def max_together(self, replicas: int) -> int:
        """The packing paper's resiliency factor f."""
        return max(1, -(-replicas // (self.active + self.backup)))

    def may_lose(self, replicas: int) -> int:
        """How many of the replicas are backups. As in the paper, a last, smaller set has its own."""
        return max(0, min(self.max_together(replicas) * self.backup, replicas - self.active))


@dataclasses.dataclass(frozen=True)
class Limits:
    """Most members on one host, and in one failure domain of each kind (a metadata key)."""

    per_host: int | None = None
    per_domain: tuple[tuple[str, int], ...] = ()

    def __bool__(self) -> bool:
        return self.per_host is not None or bool(self.per_domain)

    @classmethod
    def of(cls, rules: Iterable[GroupRule]) -> Limits:
        """Return the strictest limit of each kind among these rules."""
        most: dict[str, int] = {}
        for rule in rules:
            if isinstance(rule, AtMost):
                most[rule.key] = min(rule.count, most.get(rule.key, rule.count))
        per_host = most.pop(HOST, None)
        return cls(per_host, tuple(sorted(most.items())))

    @functools.cached_property
    def rules(self) -> tuple[AtMost, ...]:
        """The same limits as rules, that of the host first."""
        on_host = () if self.per_host is None else (AtMost(HOST, self.per_host),)
        return (*on_host, *(AtMost(key, count) for key, count in self.per_domain))

    def tightened(self, other: Limits) -> Limits:
        """Return the stricter of each limit."""
        if not other:
            return self
        per_domain = dict(self.per_domain)
        for key, limit in other.per_domain:
            per_domain[key] = min(limit, per_domain.get(key, limit))
        per_host = min(
            (limit for limit in (self.per_host, other.per_host) if limit is not None), default=None
        )
        return Limits(per_host, tuple(sorted(per_domain.items())))

    def as_specs(self) -> dict[str, str]:
        """The extra specs or hints that ``limits_from_specs`` reads back."""
        specs = {} if self.per_host is None else {"max_per_host": str(self.per_host)}
        for key, limit in self.per_domain:
            if key in (RACK, ZONE):
                specs["max_per_rack" if key == RACK else "max_per_zone"] = str(limit)
            elif "failure_domain" in specs:
                raise ValueError("Nova takes one failure domain besides rack and zone; drop one limit")
            else:
                specs.update(failure_domain=key, max_per_domain=str(limit))
        return {PREFIX + key: value for key, value in specs.items()}


@dataclasses.dataclass(frozen=True)
class Group:
    """A Nova server group, extended by limits. Its name identifies it.

    With no policy, limits make it an anti-affinity group, whose limit per host stock Nova enforces too.
    ``redundancy`` is what the owner expects; ``limits`` alone decide placement.
    """

    name: str
    policy: str | None = None
    limits: Limits = Limits()
    redundancy: Redundancy | None = None
    id: str | None = None

    def __post_init__(self) -> None:
        if self.policy is not None and self.policy not in POLICIES:
            raise ValueError(
                f"group {self.name} has the unknown policy {self.policy!r}; use {', '.join(POLICIES)}"
            )
        if self.policy == ANTI_AFFINITY and self.limits.per_host is None:
            object.__setattr__(self, "limits", Limits(1, self.limits.per_domain))
        if self.policy == AFFINITY and self.limits:
            raise ValueError(
                f"group {self.name} has affinity, which puts it on one host, and a limit; drop one"
            )

    def rules(self, limits: Limits) -> tuple[GroupRule, ...]:
        """Return the hard rules for a member that has these limits. A soft group policy gives none."""
        if self.policy == AFFINITY:
            return (*limits.rules, Together(HOST))
        return limits.rules

    @property
    def nova_policy(self) -> str | None:
        """The policy of its server group in Nova, or None if it needs none."""
        return self.policy or (ANTI_AFFINITY if self.limits else None)

    @property
    def keeps_apart(self) -> bool:
        """Whether its members must, or should if they can, stay off each other's hosts."""
        return self.nova_policy in (ANTI_AFFINITY, SOFT_ANTI_AFFINITY)

    @property
    def max_server_per_host(self) -> int | None:
        """Nova's rule for that server group. A limit per domain holds for each of its hosts too."""
        if self.nova_policy != ANTI_AFFINITY:
            return None
        return self.limits.per_host or min(limit for _, limit in self.limits.per_domain)


def domain_key(word: str) -> str:
    """The metadata key for a kind of failure domain as users name it."""
    return {"rack": RACK, "zone": ZONE, "az": ZONE}.get(word.lower(), word)


def limits_from_specs(specs: Mapping[str, str]) -> Limits:
    """The limits that a flavor's extra specs, or a request's hints, state. Other prefixes are ignored."""
    ours = {key.removeprefix(PREFIX): value for key, value in specs.items() if key.startswith(PREFIX)}
    for key, value in ours.items():
        if key not in LIMIT_SPECS:
            raise ValueError(
                f"{PREFIX + key[:40]!r} is unknown; use {', '.join(PREFIX + k for k in LIMIT_SPECS)}"
            )
        pattern, meaning = LIMIT_SPECS[key]
        if not re.fullmatch(pattern, value.strip()):
            raise ValueError(f"{PREFIX}{key} cannot be {value[:40]!r}; it means: {meaning}")
    counts = {key: int(value) for key, value in ours.items() if LIMIT_SPECS[key][0] == COUNT_PATTERN}

    factor = None
    if "redundancy" in ours:
        redundancy = Redundancy.parse(ours["redundancy"])
        factor = redundancy.max_together(counts.get("replicas", 1))
    elif "replicas" in ours:
        raise ValueError(f"{PREFIX}replicas sets no limit alone; add {REDUNDANCY_SPEC}")

    per_domain = [(RACK, counts.get("max_per_rack")), (ZONE, counts.get("max_per_zone"))]
    if "failure_domain" in ours:
        limit = counts.get("max_per_domain", factor)
        if limit is None:
            raise ValueError(f"{PREFIX}failure_domain sets no limit alone; add {PREFIX}max_per_domain")
        per_domain.append((domain_key(ours["failure_domain"].strip()), limit))
    else:
        per_domain.append((RACK, counts.get("max_per_domain")))
    stated = Limits(counts.get("max_per_host"), tuple((key, limit) for key, limit in per_domain if limit))
    return Limits(factor).tightened(stated)
