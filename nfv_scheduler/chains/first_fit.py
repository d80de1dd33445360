"""Share out traffic among instances of one size."""

from collections.abc import Iterable, Sequence


def first_fit(uses: Iterable[int], need_of: Sequence[int], size: int) -> list[list[int]]:
    bins: list[list[int]] = []
    free: list[int] = []
    for use in uses:
        need = need_of[use]
        for number, left in enumerate(free):
            if need <= left:
                free[number] = left - need
                bins[number].append(use)
                break
        else:
            free.append(size - need)
            bins.append([use])
    return bins
