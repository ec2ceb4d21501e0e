"""What a saturation concluded about parents, as few rules for named individuals.

Witnesses often share their conclusions. With a thousand classes that are part of something, and a
hundred things that follow from that, one rule for each pair would make 100,000. A made-up class
between them makes 1,100.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from omqa.core.atoms import Atom
from omqa.core.forest import Condition
from omqa.core.rules import Rule
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X
from omqa.ontology.normalize import made_up
from omqa.ontology.saturate import Conclusion, Saturation

# A made-up class must spare more rules than this.
LEAST_SAVING = 32


class _RolePath(NamedTuple):
    triggers: Sequence[int]
    conclusions: Sequence[Conclusion]
    """The most widely shared first, so that paths start alike."""


def derived_rules(saturation: Saturation, is_hidden: Callable[[Atom], bool]) -> Iterator[Rule]:
    """The rules for all concepts but the hidden ones, less most of those that others imply."""
    return _RuleWriter(saturation).rules(is_hidden)


class _RuleWriter:
    def __init__(self, saturation: Saturation):
        self._saturation = saturation
        self._concepts = saturation.concepts
        self._ancestors: dict[int, tuple[int, ...]] = {}
        # For each concept, the bodies that give it, by their trigger.
        self._bodies: dict[int, dict[int, list[Condition]]] = {}

    def rules(self, is_hidden: Callable[[Atom], bool]) -> Iterator[Rule]:
        shown = [c for c in self._saturation.conclusions() if not is_hidden(self._atom(c.concept))]
        unshared: dict[int, list[Conclusion]] = {}
        groups: dict[int, dict[Atom, None]] = {}
        # A prefix tree of the paths: each entry has those that are alike up to a depth. The class
        # `above` stands for their conclusions before `start`.
        stack: list[tuple[list[_RolePath], int, int, Atom | None]]
        stack = [(self._paths(self._most_specific(shown)), 0, 0, None)]
        while stack:
            checkpoint()
            paths, depth, start, above = stack.pop()
            ended, branches = _split(paths, depth)
            triggers = sum(len(path.triggers) for path in paths)
            heads = depth - start + (above is not None)
            if (ended or len(branches) > 1) and (triggers - 1) * (heads - 1) > LEAST_SAVING:
                rules = list(self._shared(paths[0].conclusions[start:depth], above))
                yield from rules
                start, above = depth, rules[0].body[0]
            for branch in branches:
                if len(branch) == 1 == len(branch[0].triggers):
                    ended += branch
                else:
                    stack.append((branch, depth + 1, start, above))
            for path in ended:
                for trigger in path.triggers:
                    if rest := path.conclusions[start:]:
                        unshared.setdefault(trigger, []).extend(rest)
                    if above:
                        groups.setdefault(trigger, {})[above] = None
        for trigger, classes in groups.items():
            yield from (Rule((group,), (self._atom(trigger),)) for group in classes)
        # A class comes before those below it, which then need not repeat its rules.
        for trigger in sorted(unshared, key=lambda trigger: len(self._above(trigger))):
            yield from self._unshared(trigger, unshared[trigger])

    def _most_specific(self, conclusions: list[Conclusion]) -> list[Conclusion]:
        """Without those that follow from another by the stated hierarchy."""
        left = {(concept, condition): witnesses for concept, condition, witnesses in conclusions}
        for concept, condition in list(left):
            checkpoint()
            for ancestor in self._above(concept)[1:]:
                if (ancestor, condition) in left:
                    left[ancestor, condition] = left[ancestor, condition] - left[concept, condition]
        return [Conclusion(*key, witnesses) for key, witnesses in left.items()]

    def _paths(self, conclusions: list[Conclusion]) -> list[_RolePath]:
        by_witness: dict[int, list[Conclusion]] = {}
        for conclusion in sorted(conclusions, key=lambda conclusion: -len(conclusion.witnesses)):
            checkpoint()
            for witness in conclusion.witnesses:
                by_witness.setdefault(witness, []).append(conclusion)
        witnesses = self._saturation.witnesses
        return [
            _RolePath(witnesses[number].triggers, found) for number, found in by_witness.items()
        ]

    def _shared(self, conclusions: Sequence[Conclusion], above: Atom | None) -> Iterator[Rule]:
        """The rules of a made-up class that has these conclusions, and those of `above`."""
        implied = [(self._atom(c.concept), self._atoms(c.condition)) for c in conclusions]
        implied += [(above, ())] if above else []
        group = made_up("group", implied)(X)
        return (Rule((head,), (group, *condition)) for head, condition in implied)

    def _unshared(self, trigger: int, conclusions: list[Conclusion]) -> Iterator[Rule]:
        above = self._above(trigger)
        for concept, condition, _ in sorted(conclusions, key=lambda c: len(c.condition)):
            checkpoint()
            known = above
            if condition := condition and condition.difference(above):
                known += tuple(
                    ancestor for assumed in condition for ancestor in self._above(assumed)
                )
            bodies = self._bodies.setdefault(concept, {})
            others = (other for cause in bodies.keys() & known for other in bodies[cause])
            if concept not in known and not any(other.issubset(known) for other in others):
                bodies.setdefault(trigger, []).append(condition)
                yield Rule((self._atom(concept),), self._atoms(condition | {trigger}))

    def _above(self, concept: int) -> tuple[int, ...]:
        """The concept, and then all that the given rules conclude from it alone."""
        if concept not in self._ancestors:
            checkpoint()
            found, queue = {concept: None}, [concept]
            for number in queue:
                for parent in self._concepts[number].stated:
                    if parent in self._ancestors:
                        found.update(dict.fromkeys(self._ancestors[parent]))
                    elif parent not in found:
                        found[parent] = None
                        queue.append(parent)
            self._ancestors[concept] = tuple(found)
        return self._ancestors[concept]

    def _atom(self, concept: int) -> Atom:
        return self._concepts[concept].atom

    def _atoms(self, concepts: Condition) -> tuple[Atom, ...]:
        return tuple(map(self._atom, sorted(concepts)))


def _split(paths: list[_RolePath], depth: int) -> tuple[list[_RolePath], list[list[_RolePath]]]:
    """The paths that end at this depth, and the others by how they go on."""
    ended: list[_RolePath] = []
    branches: dict[int, list[_RolePath]] = {}
    for path in paths:
        if depth == len(path.conclusions):
            ended.append(path)
        else:
            branches.setdefault(id(path.conclusions[depth]), []).append(path)
    return ended, list(branches.values())
