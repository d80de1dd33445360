"""The uses of the chains to place, numbered, and the room that each needs of an instance."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nfv_scheduler.chains.sharing import need_of
from nfv_scheduler.model.chains.problem import Function


class Uses:
    """Uses are numbered largest first, so that sorting a pool's uses readies them for packing.

    ``functions_of`` and ``leg_kbps`` are by chain and position.
    """

    def __init__(
        self,
        functions: Sequence[Function],
        functions_of: Sequence[Sequence[int]],
        leg_kbps: Sequence[Sequence[int]],
    ) -> None:
        #: By chain and position: each use's need, and its number.
        self.needs = [
            tuple(need_of(functions[function], kbps) for function, kbps in zip(in_order, legs))
            for in_order, legs in zip(functions_of, leg_kbps)
        ]
        self.of_chain = [[0] * len(in_order) for in_order in functions_of]
        ranked = sorted(
            (-need, chain, position)
            for chain, needs in enumerate(self.needs)
            for position, need in enumerate(needs)
        )
        #: By use.
        self.need = [self.needs[chain][position] for _, chain, position in ranked]
        self.chain = [chain for _, chain, _ in ranked]

        #: By position and chain.
        self.function_at = np.zeros((max(map(len, functions_of)), len(functions_of)), dtype=np.int64)
        self.need_at = np.zeros_like(self.function_at)
        #: By function and chain.
        self.is_used_by = np.zeros((len(functions), len(functions_of)), dtype=bool)
        #: By function: the needs of its uses, largest first, and their sum.
        self.needs_of: list[list[int]] = [[] for _ in functions]
        for use, (_, chain, position) in enumerate(ranked):
            function, need = functions_of[chain][position], self.need[use]
            self.of_chain[chain][position] = use
            self.function_at[position, chain] = function
            self.need_at[position, chain] = need
            self.is_used_by[function, chain] = True
            self.needs_of[function].append(need)
        self.traffic = [sum(needs) for needs in self.needs_of]
