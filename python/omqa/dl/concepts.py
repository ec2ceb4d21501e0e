"""Class expressions in negation normal form. Data properties are roles like any other."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from omqa.core.atoms import INTERNAL, Atom, Predicate
from omqa.core.owl import Owl
from omqa.core.terms import Const, Term

DataRange = Owl | Const


class Role(NamedTuple):
    predicate: Predicate
    is_inverse: bool = False

    def __call__(self, source: Term, target: Term) -> Atom:
        return self.predicate(target, source) if self.is_inverse else self.predicate(source, target)

    @property
    def inverse(self) -> "Role":
        return Role(self.predicate, not self.is_inverse)


@dataclass(frozen=True, slots=True)
class Named:
    predicate: Predicate


@dataclass(frozen=True, slots=True)
class One:
    """The class of one individual, or of one literal's value."""

    member: Const


@dataclass(frozen=True, slots=True)
class Loop:
    role: Role


@dataclass(frozen=True, slots=True)
class Range:
    """The literals of a data range. Its complement is a Range too."""

    values: DataRange


@dataclass(frozen=True, slots=True)
class Not:
    part: Named | One | Loop


@dataclass(frozen=True, slots=True)
class And:
    parts: tuple["Concept", ...]


@dataclass(frozen=True, slots=True)
class Or:
    parts: tuple["Concept", ...]


@dataclass(frozen=True, slots=True)
class AtLeast:
    number: int
    role: Role
    filler: "Concept"


@dataclass(frozen=True, slots=True)
class AtMost:
    """With the number 0, a universal restriction to the complement of the filler."""

    number: int
    role: Role
    filler: "Concept"


Concept = Named | One | Loop | Range | Not | And | Or | AtLeast | AtMost

TOP = And(())
BOTTOM = Or(())


class Inclusion(NamedTuple):
    subclass: Concept
    superclass: Concept


def all_of(parts: Iterable[Concept]) -> Concept:
    flat = {p for each in parts for p in (each.parts if isinstance(each, And) else (each,))}
    if BOTTOM in flat:
        return BOTTOM
    return flat.pop() if len(flat) == 1 else And(tuple(sorted(flat, key=repr)))


def any_of(parts: Iterable[Concept]) -> Concept:
    flat = {p for each in parts for p in (each.parts if isinstance(each, Or) else (each,))}
    if TOP in flat:
        return TOP
    return flat.pop() if len(flat) == 1 else Or(tuple(sorted(flat, key=repr)))


def at_least(number: int, role: Role, filler: Concept = TOP) -> Concept:
    return TOP if number == 0 else BOTTOM if filler == BOTTOM else AtLeast(number, role, filler)


def at_most(number: int, role: Role, filler: Concept = TOP) -> Concept:
    return TOP if filler == BOTTOM else AtMost(number, role, filler)


def some(role: Role, filler: Concept = TOP) -> Concept:
    return at_least(1, role, filler)


def only(role: Role, filler: Concept) -> Concept:
    return at_most(0, role, complement(filler))


def complement(concept: Concept) -> Concept:
    match concept:
        case Not(part):
            return part
        case Range(Owl("DataComplementOf", (Owl() | Const() as values,))):
            return Range(values)
        case Range(values):
            return Range(Owl("DataComplementOf", (values,)))
        case And(parts):
            return any_of(map(complement, parts))
        case Or(parts):
            return all_of(map(complement, parts))
        case AtLeast(number, role, filler):
            return AtMost(number - 1, role, filler)
        case AtMost(number, role, filler):
            return AtLeast(number + 1, role, filler)
    return Not(concept)


def relaxed(concept: Concept) -> Concept:
    """A superclass without negation and counting, which a union of CQs can express.

    >>> eats, meat = Role(Predicate("eats", 2)), Named(Predicate("Meat", 1))
    >>> relaxed(all_of([at_least(2, eats), only(eats, meat)])) == some(eats)
    True
    """
    match concept:
        case Not() | AtMost():
            return TOP
        case And(parts):
            return all_of(map(relaxed, parts))
        case Or(parts):
            return any_of(map(relaxed, parts))
        case AtLeast(_, role, filler):
            return some(role, relaxed(filler))
    return concept


def within(concept: Concept) -> Iterator[Concept]:
    """The concept and its parts at any depth."""
    yield concept
    match concept:
        case Not(part) | AtLeast(filler=part) | AtMost(filler=part):
            yield from within(part)
        case And(parts) | Or(parts):
            for each in parts:
                yield from within(each)


def predicates_of(concept: Concept) -> Iterator[Predicate]:
    for each in within(concept):
        if isinstance(each, Named):
            yield each.predicate
        elif isinstance(each, Loop | AtLeast | AtMost):
            yield each.role.predicate


def name_of(concept: Concept) -> Predicate:
    """The class that holds the members found so far. Equal concepts share it."""
    return concept.predicate if isinstance(concept, Named) else Predicate(f"{INTERNAL}{concept}", 1)
