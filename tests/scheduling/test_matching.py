"""Matching guest cells to host cells, against trying every permutation."""

import collections
import itertools
import random

import numpy as np
import pytest

from nfv_scheduler.scheduling.numa.matching import first_match, has_match


def random_options(draw):
    """For each guest cell, the host cells that hold it, all in one order of preference."""
    order = draw.sample(range(5), 5)
    kinds = [tuple(cell for cell in order if draw.random() < 0.5) for _ in range(3)]
    return order, [draw.choice(kinds) for _ in range(draw.randint(1, 4))]


@pytest.mark.parametrize("seed", range(4))
def test_both_ways_of_matching_agree_with_the_first_permutation_that_fits(seed):
    draw, verdicts = random.Random(seed), set()
    for _ in range(200):
        order, options = random_options(draw)
        fitting = (
            list(cells)
            for cells in itertools.permutations(order, len(options))
            if all(cell in allowed for cell, allowed in zip(cells, options))
        )
        expected = next(fitting, None)
        kinds = [
            (np.isin(np.arange(5), allowed)[:, None], count)
            for allowed, count in collections.Counter(options).items()
        ]
        assert first_match(options) == expected
        assert has_match(kinds).tolist() == [expected is not None]
        verdicts.add(expected is None)
    assert verdicts == {True, False}


def test_a_guest_cell_gives_up_its_best_choice_to_a_later_one():
    assert first_match([[0, 1], [0]]) == [1, 0]
