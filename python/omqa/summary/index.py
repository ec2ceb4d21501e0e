"""A summary arranged for the questions that pruning and planning ask, over bit sets of blocks."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from weakref import WeakKeyDictionary, proxy

from omqa.core.algebra import Tagged
from omqa.core.atoms import STORED_TERM, Predicate
from omqa.core.blocks import bit_set, members
from omqa.core.summary import MIXED_LITERALS, Summary
from omqa.core.terms import INDIVIDUAL_TAGS
from omqa.summary.bundles import UNSTORED, Bundle

Domains = Sequence[int]


class Edges:
    """The summary facts of one predicate."""

    def __init__(self, counts: Mapping[tuple[int, ...], int], arity: int):
        self.counts = counts
        self.columns = [bit_set({blocks[at] for blocks in counts}) for at in range(arity)]

    @cached_property
    def total(self) -> int:
        return sum(self.counts.values())

    @cached_property
    def _objects(self) -> list[tuple[int, int]]:
        objects: dict[int, int] = {}
        for subject, target in self.counts:
            objects[subject] = objects.get(subject, 0) | 1 << target
        return [(1 << subject, targets) for subject, targets in objects.items()]

    def support(self, domains: Domains) -> Domains | None:
        """The part of each domain that some fact within all the domains uses."""
        left = [domain & column for domain, column in zip(domains, self.columns, strict=True)]
        if not self.counts or not all(left):
            return None
        if len(left) < 2 or left == self.columns:
            return left
        if len(left) == 2:
            subjects = objects = 0
            for subject, targets in self._objects:
                if subject & left[0] and (reached := targets & left[1]):
                    subjects |= subject
                    objects |= reached
            return (subjects, objects) if subjects else None
        rows = [blocks for blocks, _ in self.within(left)]
        return [bit_set(column) for column in zip(*rows, strict=True)] if rows else None

    def within(self, domains: Domains) -> Iterator[tuple[tuple[int, ...], int]]:
        rows: Iterator[tuple[tuple[int, ...], int]] = iter(self.counts.items())
        for at, (domain, column) in enumerate(zip(domains, self.columns, strict=True)):
            if column & ~domain:
                rows = iter([row for row in rows if domain >> row[0][at] & 1])
        return rows


class SummaryIndex:
    def __init__(self, summary: Summary):
        self.summary = summary
        blocks = bit_set(summary.sizes) | bit_set(summary.tags) | summary.mapped
        self.stored = blocks & ~summary.mapped
        self.unstored_block = blocks.bit_length()
        """A block of its own for the constants that are not in the dictionary."""
        self.unstored = 1 << self.unstored_block
        self.universe = blocks | self.unstored
        self._edges: dict[Predicate, Edges] = {}
        self._widened: dict[int, int] = {}
        self._terms: dict[int, float] = {}

    def edges(self, predicate: Predicate) -> Edges:
        if isinstance(predicate, Bundle):
            return self._edges_of_bundle(predicate)
        if (known := self._edges.get(predicate)) is None:
            counts = self.summary.facts.get(predicate, {})
            if predicate == STORED_TERM:
                counts = {(b,): n for b in members(self.stored) if (n := self.size(b))}
            known = self._edges[predicate] = Edges(counts, predicate.arity)
        return known

    def _edges_of_bundle(self, bundle: Bundle) -> Edges:
        """They are kept with the bundle, which lasts for one compilation only."""
        known: dict[int, Edges] = vars(bundle).setdefault("edges", {})
        if (own := self.unstored_block) not in known:
            counts = {
                tuple([own if block == UNSTORED else block for block in blocks]): number
                for blocks, number in bundle.counts.items()
            }
            known[own] = Edges(counts, bundle.arity)
        return known[own]

    def terms_in(self, blocks: int) -> float:
        if (known := self._terms.get(blocks)) is None:
            total = sum(map(self.size, members(blocks & self.universe)))
            known = self._terms[blocks] = float(max(1, total))
        return known

    def size(self, block: int) -> int:
        return self.summary.sizes.get(block, 0)

    def full(self, predicate: Predicate) -> int:
        """The stored blocks of which every term has the class."""
        counts = self.edges(predicate).counts
        return self.stored & bit_set(b for (b,), n in counts.items() if n == self.size(b))

    def widen(self, blocks: int) -> int:
        """All the blocks in which a term of these blocks may sit."""
        if not self.summary.overlaps:
            return blocks
        if (known := self._widened.get(blocks)) is None:
            # A mapped term may be one that the dictionary lacks.
            known = blocks | self.unstored * bool(blocks & self.summary.mapped)
            known |= self.summary.mapped * bool(blocks & self.unstored)
            for block in members(blocks & self.universe):
                known |= self.summary.overlaps.get(block, 0)
            self._widened[blocks] = known
        return known

    @cached_property
    def _by_tag(self) -> dict[str, int]:
        blocks: dict[str, int] = {}
        for block, tag in self.summary.tags.items():
            blocks[tag] = blocks.get(tag, 0) | 1 << block
        return blocks

    def tags(self, blocks: int) -> frozenset[str] | None:
        """The tags of the terms in these blocks, if the summary knows them."""
        found = {tag: bits for tag, bits in self._by_tag.items() if bits & blocks}
        if MIXED_LITERALS in found or blocks & ~sum(found.values()):
            return None
        return frozenset(found)

    def verdicts(self, test: Tagged) -> tuple[int, int]:
        """The blocks whose terms all pass the test, and those whose terms all fail it."""
        passing = failing = 0
        for tag, blocks in self._by_tag.items():
            if tag == MIXED_LITERALS and not test.tags <= INDIVIDUAL_TAGS:
                continue
            if not test.accepts(tag):
                failing |= blocks
            elif test.lexical is None:
                passing |= blocks
        return passing, failing


_indexes: WeakKeyDictionary[Summary, SummaryIndex] = WeakKeyDictionary()


def index_of(summary: Summary) -> SummaryIndex:
    if summary not in _indexes:
        _indexes[summary] = SummaryIndex(proxy(summary))
    return _indexes[summary]
