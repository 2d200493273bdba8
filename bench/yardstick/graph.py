"""What the recompilers share."""

from collections.abc import Callable, Iterable


def closure(roots: Iterable[int], successors: Callable[[int], Iterable[int]]) -> set[int]:
    """All that can be reached from `roots`."""
    seen, work = set(), list(roots)
    while work:
        if (item := work.pop()) not in seen:
            seen.add(item)
            work += successors(item)
    return seen
