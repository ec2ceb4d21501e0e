"""Class expressions in negation normal form. Data properties are roles like any other."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from omqa.core.atoms import INTERNAL, Predicate
from omqa.core.forest import Role
from omqa.core.owl import Owl
from omqa.core.terms import Const

DataRange = Owl | Const


@dataclass(frozen=True, slots=True)
class NamedClass:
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
    part: NamedClass | One | Loop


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


Concept = NamedClass | One | Loop | Range | Not | And | Or | AtLeast | AtMost

TOP = And(())
BOTTOM = Or(())


class Inclusion(NamedTuple):
    subclass: Concept
    superclass: Concept


def all_of(parts: Iterable[Concept]) -> Concept:
    flat = {p for part in parts for p in (part.parts if isinstance(part, And) else (part,))}
    if BOTTOM in flat:
        return BOTTOM
    return flat.pop() if len(flat) == 1 else And(tuple(sorted(flat, key=repr)))


def any_of(parts: Iterable[Concept]) -> Concept:
    flat = {p for part in parts for p in (part.parts if isinstance(part, Or) else (part,))}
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

    >>> eats, meat = Role(Predicate("eats", 2)), NamedClass(Predicate("Meat", 1))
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
            for operand in parts:
                yield from within(operand)


def predicates_of(concept: Concept) -> Iterator[Predicate]:
    for part in within(concept):
        if isinstance(part, NamedClass):
            yield part.predicate
        elif isinstance(part, Loop | AtLeast | AtMost):
            yield part.role.predicate


def name_of(concept: Concept) -> Predicate:
    """The class that holds the members found so far. Equal concepts share it."""
    return (
        concept.predicate
        if isinstance(concept, NamedClass)
        else Predicate(f"{INTERNAL}{concept}", 1)
    )
