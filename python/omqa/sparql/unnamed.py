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


class _Shape(NamedTuple):
    """The facts of a predicate that have unnamed individuals and named ones in these places."""

    predicate: Predicate
    unnamed: frozenset[int]
    named: frozenset[int]


_POSSIBLE: WeakKeyDictionary[Theory, dict[_Shape | None, bool]] = WeakKeyDictionary()


def may_be_unnamed(
    variable: Var, atoms: Sequence[Atom], named: Collection[Term], context: Context
) -> bool:
    """Whether each atom could hold with the variable unnamed, while the `named` ones are not."""
    theory = context.knowledge.theory
    if not context.options.existential or not has_unnamed(theory):
        return False
    if any(_is_in_the_schema(variable, each) for each in atoms):
        return False
    shapes = (_shape(each, {variable}, named) for each in atoms if variable in each.args)
    return all(_is_possible(shape, theory) for shape in shapes)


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


def has_unnamed(theory: Theory) -> bool:
    known = _POSSIBLE.setdefault(theory, {})
    if None not in known:
        groups = (*theory.linear.values(), *theory.piecewise.values())
        known[None] = any(rule.existentials for rules in groups for rule in rules)
    return known[None]


def _shape(atom: Atom, unnamed: Collection[Term], named: Collection[Term]) -> _Shape:
    places = list(enumerate(atom.args))
    return _Shape(
        atom.predicate,
        frozenset(at for at, term in places if term in unnamed),
        frozenset(at for at, term in places if term in named or isinstance(term, Const)),
    )


def _is_possible(goal: _Shape, theory: Theory) -> bool:
    """Search backwards for a rule that invents the individual."""
    known = _POSSIBLE[theory]
    seen, pending = {goal}, [goal]
    while pending:
        checkpoint()
        shape = pending.pop()
        for source in () if known.get(shape) is False else _sources(shape, theory):
            if source is None or known.get(source):
                known[goal] = True
                return True
            if source not in seen:
                seen.add(source)
                pending.append(source)
    known.update(dict.fromkeys(seen, False))
    return False


def _sources(shape: _Shape, theory: Theory) -> Iterator[_Shape | None]:
    """What a fact of this shape could follow from. None: from nothing that we need to follow."""
    predicate = shape.predicate
    if predicate in (THING, TRIPLE, SAME_AS) or is_datatype(predicate):
        yield None
    for rules in (theory.linear, theory.piecewise, theory.datalog):
        for rule in rules.get(predicate, ()):
            for head in (each for each in rule.head if each.predicate == predicate):
                unnamed = {head.args[at] for at in shape.unnamed}
                named = {head.args[at] for at in shape.named}
                if named & (unnamed | rule.existentials):
                    continue
                if unnamed & rule.existentials:
                    yield None
                elif holders := [each for each in rule.body if unnamed.intersection(each.args)]:
                    yield _shape(holders[0], unnamed, named)
