"""Give each atom one more branch for each mapping assertion that may match it.

With `name` also mapped from a table, `name(x, n)` becomes `(name(x, n) | ^name^1(x, n))`.
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from omqa.core.algebra import Conjunction, Goal, Program, Union, goals_within
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.core.namespaces import XSD, XSD_STRING, local_name
from omqa.core.terms import Const, Var
from omqa.errors import Message
from omqa.interrupts import checkpoint
from omqa.rewrite.datalog_tables import is_tabled
from omqa.rewrite.respelling import Speller

if TYPE_CHECKING:
    from omqa.mapping.catalog import Mappings


def attach_mappings(program: Program, context: Context) -> Program:
    if not context.knowledge.mappings:
        return program
    if not is_tabled(program):
        goals = goals_within(branch for each in program.definitions for branch in each.branches)
        read = [goal.predicate for goal in goals if isinstance(goal, Atom)]
        program = program.map_branches(Speller(read, context).calls)
    return program.map_branches(lambda branches: _branches(branches, context))


def _branches(branches: Iterable[Conjunction], context: Context) -> tuple[Conjunction, ...]:
    attached = []
    for branch in branches:
        checkpoint()
        match branch.goals:
            case (Atom() as atom,):
                attached += [Conjunction(branch.head, (a,)) for a in _alternatives(atom, context)]
            case goals:
                attached.append(Conjunction(branch.head, tuple(_goal(g, context) for g in goals)))
    return tuple(attached)


def _goal(goal: Goal, context: Context) -> Goal:
    if isinstance(goal, Union):
        return Union(goal.args, _branches(goal.branches, context))
    if not isinstance(goal, Atom) or (atoms := list(_alternatives(goal, context))) == [goal]:
        return goal
    variables = tuple(dict.fromkeys(term for term in goal.args if isinstance(term, Var)))
    return Union(variables, tuple(Conjunction(variables, (each,)) for each in atoms))


def _alternatives(atom: Atom, context: Context) -> Iterator[Atom]:
    mappings: Mappings = context.knowledge.mappings
    if atom.predicate not in mappings:
        yield atom
        return
    is_stored = atom.predicate in context.knowledge.layout.locations
    if is_stored:
        yield atom
    matches = list(mappings.matches(atom.predicate, atom.args))
    yield from (Atom(each.predicate, args) for each, args in matches)
    if not matches and not is_stored:
        _hint_at_datatypes(atom, context)


def _hint_at_datatypes(atom: Atom, context: Context) -> None:
    """In SQL '2020-01-01' would do for a date, so the empty answer would surprise."""
    mappings: Mappings = context.knowledge.mappings
    for each, args in mappings.candidates(atom.predicate, atom.args):
        for at, (term, shape) in enumerate(zip(args, each.shapes, strict=True)):
            if isinstance(term, Const) and term.tag == XSD_STRING and shape.tag.startswith(XSD):
                typed = Const(term.text, shape.tag)
                if typed != term and each.term_for(at, typed):
                    datatype = f"xsd:{local_name(shape.tag)}"
                    name = local_name(atom.predicate.name)
                    text = f'the string {term} does not match the {datatype} values of "{name}"'
                    context.say(Message("notice", text, f"Write {term}^^{datatype}."))
