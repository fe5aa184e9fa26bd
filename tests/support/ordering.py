"""The order of a parallel run: the longest tests first, so that none is left running alone at the end."""


def expected_seconds(item):
    """The `seconds` of a test's `slow` marker, or 0."""
    return max((mark.kwargs.get("seconds", 0) for mark in item.iter_markers("slow")), default=0)


def longest_first(items, workers):
    """Reorder `items` so that each worker begins with its share of the long tests.

    xdist's work stealing gives each worker one equal slice of the list, and steals from the slices' ends.
    The other tests keep their order, so a module's fixtures are still shared.
    """
    shares = [[] for _ in range(workers)]
    for item in sorted(filter(expected_seconds, items), key=expected_seconds, reverse=True):
        min(shares, key=lambda share: sum(map(expected_seconds, share))).append(item)
    others = [item for item in items if not expected_seconds(item)]
    ordered = []
    for number, share in enumerate(shares):
        room = max(0, (len(items) - len(ordered)) // (workers - number) - len(share))
        ordered += share + others[:room]
        del others[:room]
    return ordered + others
