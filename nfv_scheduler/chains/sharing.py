"""How uses share instances. A function with no throughput has instances of size 1, and each use needs 1."""

from collections.abc import Iterable, Sequence

from nfv_scheduler.model.chains.problem import Function


def size_of(function: Function) -> int:
    """Return the room that one new instance has for uses."""
    return function.throughput_kbps or 1


def need_of(function: Function, kbps: int) -> int:
    """Return the room that a use with this traffic takes of an instance."""
    return kbps if function.is_shared else 1


def first_fit(
    uses: Iterable[int], needs: Sequence[int], size: int, kept_room: Iterable[int] = ()
) -> tuple[list[list[int]], list[int]]:
    """Put each use, in the order given, on the first instance with room: a kept one, or else a new one.

    Returns each instance's uses and the room that it has left, the kept instances first.
    """
    room = list(kept_room)
    instances: list[list[int]] = [[] for _ in room]
    for use in uses:
        need = needs[use]
        for number, left in enumerate(room):
            if need <= left:
                room[number] = left - need
                instances[number].append(use)
                break
        else:
            room.append(size - need)
            instances.append([use])
    return instances, room
