"""The summary of one snapshot (El Husseini et al., Definition 4.1), with counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from omqa.logic.atoms import Predicate

# The tag of a block that holds literals of several datatypes or languages.
MIXED_LITERALS = "*"


@dataclass(frozen=True, eq=False)
class Summary:
    """Never changed once made: what is derived from it is cached by its identity."""

    sizes: Mapping[int, int]
    """The number of terms in each block."""
    tags: Mapping[int, str]
    """The tag of each block's terms. IRIs, blank nodes and literals never share a block."""
    facts: Mapping[Predicate, Mapping[tuple[int, ...], int]]
    """The number of facts, above zero, for each tuple of blocks."""
    mapped: int = 0
    """The blocks of mapped terms. These have no id, and their counts are only estimates."""
    overlaps: Mapping[int, int] = field(default_factory=dict)
    """For a block, the other blocks that may hold the same term. Symmetric."""
