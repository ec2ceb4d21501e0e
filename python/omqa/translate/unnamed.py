"""Whether a variable could match an individual that the ontology asserts but does not name.

The answer may be a needless yes, never a wrong no.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from omqa.core.atoms import SAME_AS, THING, TRIPLE, Atom, Predicate, variables
from omqa.core.context import Context
from omqa.core.datatypes import is_datatype
from omqa.core.terms import Const, Term, Var
from omqa.core.theory import Theory
from omqa.interrupts import checkpoint
from omqa.rewrite.schema.vocabulary import SCHEMA_PROPERTIES, TYPE


class _UnnamedPlaces(NamedTuple):
    """The facts of a predicate that have unnamed individuals and named ones in these places."""

    predicate: Predicate
    unnamed: frozenset[int]
    named: frozenset[int]


_POSSIBLE: WeakKeyDictionary[Theory, dict[_UnnamedPlaces, bool]] = WeakKeyDictionary()


def may_be_unnamed(
    variable: Var, atoms: Sequence[Atom], named: Collection[Term], context: Context
) -> bool:
    """Whether each atom could hold with the variable unnamed, while the `named` ones are not."""
    theory = context.knowledge.theory
    if not context.options.existential or not theory.has_existentials:
        return False
    if any(_is_in_the_schema(variable, atom) for atom in atoms):
        return False
    occurrences = (_occurrence(atom, {variable}, named) for atom in atoms if variable in atom.args)
    return all(_is_possible(occurrence, theory) for occurrence in occurrences)


def _is_in_the_schema(variable: Var, atom: Atom) -> bool:
    if atom.predicate != TRIPLE:
        return False
    subject, verb, value = atom.args
    return variable in (
        (subject, value) if verb in SCHEMA_PROPERTIES else (value,) * (verb == TYPE)
    )


def needs_unnamed(atoms: Sequence[Atom], named: Collection[Var], context: Context) -> bool:
    others = (variable for variable in variables(atoms) if variable not in named)
    return any(may_be_unnamed(variable, atoms, named, context) for variable in others)


def _occurrence(atom: Atom, unnamed: Collection[Term], named: Collection[Term]) -> _UnnamedPlaces:
    places = list(enumerate(atom.args))
    return _UnnamedPlaces(
        atom.predicate,
        frozenset(at for at, term in places if term in unnamed),
        frozenset(at for at, term in places if term in named or isinstance(term, Const)),
    )


def _is_possible(goal: _UnnamedPlaces, theory: Theory) -> bool:
    """Search backwards for a rule that invents the individual."""
    known = _POSSIBLE.setdefault(theory, {})
    seen, pending = {goal}, [goal]
    while pending:
        checkpoint()
        occurrence = pending.pop()
        for source in () if known.get(occurrence) is False else _sources(occurrence, theory):
            if source is None or known.get(source):
                known[goal] = True
                return True
            if source not in seen:
                seen.add(source)
                pending.append(source)
    known.update(dict.fromkeys(seen, False))
    return False


def _sources(occurrence: _UnnamedPlaces, theory: Theory) -> Iterator[_UnnamedPlaces | None]:
    """What a such fact could follow from. None: from nothing that we need to follow."""
    predicate = occurrence.predicate
    if predicate in (THING, TRIPLE, SAME_AS) or is_datatype(predicate):
        yield None
    for rules in (theory.linear, theory.piecewise, theory.datalog):
        for rule in rules.get(predicate, ()):
            for head in (atom for atom in rule.head if atom.predicate == predicate):
                unnamed = {head.args[at] for at in occurrence.unnamed}
                named = {head.args[at] for at in occurrence.named}
                if named & (unnamed | rule.existentials):
                    continue
                if unnamed & rule.existentials:
                    yield None
                elif holders := [atom for atom in rule.body if unnamed.intersection(atom.args)]:
                    yield _occurrence(holders[0], unnamed, named)
