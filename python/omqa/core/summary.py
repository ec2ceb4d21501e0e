"""The summary of one snapshot (El Husseini et al., Definition 4.1), with counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from omqa.core.atoms import Predicate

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

    def plans_alike(self, other: "Summary") -> bool:
        """Whether the same counts are zero and the same are full, which is all that a plan relies
        on. Each predicate must be about as large too, or its joins need ordering anew."""
        ours = (self.sizes.keys(), self.tags, self.mapped, self.overlaps, self.facts.keys())
        if ours != (
            other.sizes.keys(),
            other.tags,
            other.mapped,
            other.overlaps,
            other.facts.keys(),
        ):
            return False
        resized = {(block,) for block, size in self.sizes.items() if size != other.sizes[block]}
        return all(
            (counts is other.facts[predicate] and resized.isdisjoint(counts))
            or self._outline(predicate) == other._outline(predicate)
            for predicate, counts in self.facts.items()
        )

    def _outline(self, predicate: Predicate) -> object:
        counts = self.facts[predicate]
        is_full = {
            blocks: len(blocks) == 1 and number == self.sizes.get(blocks[0])
            for blocks, number in counts.items()
        }
        return is_full, sum(counts.values()).bit_length() // 2
