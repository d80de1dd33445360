"""Share out traffic among instances of one size."""

from collections.abc import Iterable, Sequence


def first_fit(uses: Iterable[int], need_of: Sequence[int], size: int) -> list[list[int]]:
    """Put each use, in the order given, on the first instance with room. Return each instance's uses."""
    instances: list[list[int]] = []
    free: list[int] = []
    for use in uses:
        need = need_of[use]
        for number, left in enumerate(free):
            if need <= left:
                free[number] = left - need
                instances[number].append(use)
                break
        else:
            free.append(size - need)
            instances.append([use])
    return instances
