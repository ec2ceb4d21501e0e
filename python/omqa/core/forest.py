"""The unnamed individuals of a Horn ontology: trees that hang from the named ones.

A *concept* is an atom whose only variable is X, as `A(X)` or `r(X, a)`, or one with no variable.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from omqa.core.atoms import Atom, Predicate
from omqa.core.rules import Rule
from omqa.core.terms import Term

# Concepts, by number, that must all hold.
Condition = frozenset[int]
# For each witness that a concept can hold of, conditions on the parent: any one will do.
Label = Mapping[int, Sequence[Condition]]
# The same by condition, which is shorter: many witnesses share one.
Holders = Mapping[Condition, Collection[int]]


class Role(NamedTuple):
    """A property, or its inverse."""

    predicate: Predicate
    backward: bool = False

    @property
    def inverse(self) -> "Role":
        return Role(self.predicate, not self.backward)

    def __call__(self, source: Term, target: Term) -> Atom:
        return Atom(self.predicate, (target, source) if self.backward else (source, target))


def as_label(holders: Holders) -> Label:
    label: dict[int, Sequence[Condition]] = {}
    for condition, witnesses in holders.items():
        for witness in witnesses:
            label[witness] = (*label.get(witness, ()), condition)
    return dict(sorted(label.items()))


def role_from(source: Term, edge: Atom) -> Role:
    return Role(edge.predicate, edge.args[0] != source)


class Witness(NamedTuple):
    """A kind of unnamed individual."""

    triggers: tuple[int, ...]
    """Whatever has one of these concepts is the parent of one."""
    roles: frozenset[Role]
    """All that lead from the parent to it."""


class Automaton(NamedTuple):
    """The walks that imply a property, by transitivity or chains. State 0 is the start."""

    moves: frozenset[tuple[int, Role, int]]
    finals: frozenset[int]


@dataclass(frozen=True, eq=False)
class Forest:
    concepts: Sequence[Atom]
    numbers: Mapping[Atom, int]
    """The place of each concept in `concepts`."""
    witnesses: Sequence[Witness]
    labels: Sequence[Label]
    """By the number of the concept."""
    shortcuts: Mapping[Predicate, Sequence[Atom]]
    """The edges from an unnamed individual to itself or to a constant."""
    automata: Mapping[Predicate, Automaton]
    is_whole: bool
    """Whether no other rule makes unnamed individuals or gives facts about them."""
    definitions: dict[Predicate, Sequence[Rule]] = field(default_factory=dict)
    """The predicates that rewritings have made up so far. Each is named by its meaning."""


def by_predicate(atoms: Iterable[Atom]) -> Mapping[Predicate, Sequence[Atom]]:
    found: dict[Predicate, list[Atom]] = {}
    for atom in atoms:
        found.setdefault(atom.predicate, []).append(atom)
    return found
