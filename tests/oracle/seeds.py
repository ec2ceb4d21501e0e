"""Which seeds the random tests try."""

import os


def seeds(count):
    """The first `count`, unless OMQA_SEEDS names others, as in OMQA_SEEDS=1000:3000."""
    chosen = os.environ.get("OMQA_SEEDS")
    return range(*map(int, chosen.split(":"))) if chosen else range(count)
