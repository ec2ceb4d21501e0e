"""Gathers a stream of facts into rounds: as many as may be in memory at once, terms numbered."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count, islice

from omqa.core.atoms import Predicate
from omqa.core.terms import BLANK, IRI
from omqa.interrupts import checkpoint
from omqa.syntax.facts import Batch, term_of

_MOST_TERMS = 750_000
_MOST_CHARACTERS = 64_000_000
_MOST_ARGUMENTS = 6_000_000


@dataclass
class Round:
    texts: list[str]
    tags: list[str]
    facts: Mapping[Predicate, "array[int]"]
    """The arguments of each predicate's facts end to end, as places in `texts` and `tags`."""

    @property
    def size(self) -> int:
        return sum(len(places) // predicate.arity for predicate, places in self.facts.items())

    def class_sets(self, numbers: Mapping[Predicate, int]) -> list[tuple[int, ...]]:
        """For each term, the numbers of the classes that this round asserts of it, ascending."""
        sets: list[tuple[int, ...]] = [()] * len(self.texts)
        for number, predicate in sorted((numbers[p], p) for p in self.facts if p.arity == 1):
            checkpoint()
            extended: dict[tuple[int, ...], tuple[int, ...]] = {}
            for place in set(self.facts[predicate]):
                before = sets[place]
                sets[place] = extended.get(before) or extended.setdefault(before, (*before, number))
        return sets


def gather_rounds(batches: Iterable[Batch], label_prefix: str) -> Iterator[Round]:
    """The prefix goes before the label of each blank node."""
    remaining = iter(batches)
    while facts := _gather(remaining, label_prefix):
        yield facts
        del facts  # Or two rounds would be in memory.


def _gather(batches: Iterator[Batch], label_prefix: str) -> Round | None:
    places: defaultdict[str, int] = defaultdict(count().__next__)
    facts: defaultdict[Predicate, array[int]] = defaultdict(lambda: array("I"))
    characters = arguments = 0
    for batch in batches:
        checkpoint()
        known = len(places)
        for predicate, keys in batch.items():
            facts[predicate].extend(map(places.__getitem__, keys))
            arguments += len(keys)
        characters += sum(map(len, islice(reversed(places), len(places) - known)))
        if (
            len(places) > _MOST_TERMS
            or characters > _MOST_CHARACTERS
            or arguments > _MOST_ARGUMENTS
        ):
            break
    if not places:
        return None
    texts, tags = list(places), [IRI] * len(places)
    places.clear()
    one_of_each: dict[str, str] = {}
    for place, key in enumerate(texts):
        if key[:1] == '"':
            checkpoint()
            text, tag = term_of(key)
            texts[place] = label_prefix + text if tag == BLANK else text
            tags[place] = one_of_each.setdefault(tag, tag)
    return Round(texts, tags, facts)
