"""The unnamed individuals of a Horn ontology: trees that hang from the named ones.

A *concept* is an atom whose only variable is X, as `A(X)` or `r(X, a)`, or one with no variable.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from omqa.core.atoms import Atom, Predicate
from omqa.core.rules import Rule
from omqa.core.terms import Term

# Concepts, by number, that must all hold.
Condition = frozenset[int]
# For each witness that a concept can hold of, conditions on the parent: any one will do.
Label = Mapping[int, Sequence[Condition]]


class Role(NamedTuple):
    """A property, or its inverse."""

    predicate: Predicate
    backward: bool = False

    @property
    def inverse(self) -> "Role":
        return Role(self.predicate, not self.backward)

    def __call__(self, source: Term, target: Term) -> Atom:
        return Atom(self.predicate, (target, source) if self.backward else (source, target))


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
    witnesses: Sequence[Witness]
    labels: Sequence[Label]
    """By the number of the concept."""
    automata: Mapping[Predicate, Automaton]
    is_whole: bool
    """Whether no other rule makes unnamed individuals or gives facts about them."""
    definitions: dict[Predicate, Sequence[Rule]] = field(default_factory=dict)
    """The predicates that rewritings have made up so far. Each is named by its meaning."""

    @cached_property
    def numbers(self) -> Mapping[Atom, int]:
        return {concept: number for number, concept in enumerate(self.concepts)}

    @cached_property
    def reached_by(self) -> Mapping[Role, frozenset[int]]:
        """The witnesses that a role leads to from their parents."""
        found: dict[Role, list[int]] = {}
        for number, witness in enumerate(self.witnesses):
            for role in witness.roles:
                found.setdefault(role, []).append(number)
        return {role: frozenset(numbers) for role, numbers in found.items()}

    @cached_property
    def shortcuts(self) -> Mapping[Predicate, Sequence[Atom]]:
        """The edges from an unnamed individual to itself or to a constant."""
        found: dict[Predicate, list[Atom]] = {}
        for number, concept in enumerate(self.concepts):
            if len(concept.args) == 2 and self.labels[number]:
                found.setdefault(concept.predicate, []).append(concept)
        return found
