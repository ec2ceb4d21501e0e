"""Give each atom one more branch for each mapping assertion that may match it.

An assertion is one triple pattern of a mapping over its source. A program without such atoms is
compiled from here on as if there were no mappings.

>>> show(attach_mappings, "q(?x) :- Visitor(?x)")
q(?x) :- (Guest(?x)).
becomes
q(?x) :- (^Guest^0(?x)).
"""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from omqa.core.algebra import Conjunction, Goal, Nested, Program, Union
from omqa.core.atoms import Atom
from omqa.core.context import Context
from omqa.core.namespaces import XSD, XSD_STRING, local_name
from omqa.core.terms import Const, Var
from omqa.core.traversal import goals_within
from omqa.errors import Message
from omqa.interrupts import checkpoint
from omqa.rewrite.datalog.rules_as_data import has_rules_as_data
from omqa.rewrite.literal_variants import LiteralVariants
from omqa.summary.bundles import Bundle

if TYPE_CHECKING:
    from omqa.mapping.catalog import Mappings


def attach_mappings(program: Program, context: Context) -> Program:
    if not needs_mappings(program, context):
        return program
    context.reads_mappings = True
    if not has_rules_as_data(program):
        goals = goals_within(branch for own in program.definitions for branch in own.branches)
        variants = LiteralVariants((g.predicate for g in goals if isinstance(g, Atom)), context)
        program = program.map_branches(lambda branches, _: variants.calls(branches))
    return program.map_branches(lambda branches, _: _branches(branches, context))


def needs_mappings(program: Program, context: Context) -> bool:
    atoms = (goal for goal in goals_within(program.conjunctions()) if isinstance(goal, Atom))
    return any(
        context.knowledge.is_mapped(a.predicate)
        for a in atoms
        if not isinstance(a.predicate, Bundle)
    )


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
    if isinstance(goal, Nested):
        return goal.with_branches(_branches(goal.branches, context))
    if not isinstance(goal, Atom) or (atoms := list(_alternatives(goal, context))) == [goal]:
        return goal
    variables = tuple(dict.fromkeys(term for term in goal.args if isinstance(term, Var)))
    return Union(variables, tuple(Conjunction(variables, (atom,)) for atom in atoms))


def _alternatives(atom: Atom, context: Context) -> Iterator[Atom]:
    mappings: Mappings = context.knowledge.mappings
    if isinstance(atom.predicate, Bundle) or atom.predicate not in mappings:
        yield atom
        return
    is_stored = atom.predicate in context.knowledge.layout.locations
    if is_stored:
        yield atom
    matches = list(mappings.matches(atom.predicate, atom.args))
    yield from (Atom(assertion.predicate, args) for assertion, args in matches)
    if not matches and not is_stored:
        _hint_at_datatypes(atom, context)


def _hint_at_datatypes(atom: Atom, context: Context) -> None:
    """In SQL '2020-01-01' would do for a date, so the empty answer would surprise."""
    mappings: Mappings = context.knowledge.mappings
    for assertion, args in mappings.candidates(atom.predicate, atom.args):
        for at, (term, template) in enumerate(zip(args, assertion.templates, strict=True)):
            if isinstance(term, Const) and term.tag == XSD_STRING and template.tag.startswith(XSD):
                typed = Const(term.text, template.tag)
                if typed != term and assertion.term_for(at, typed):
                    datatype = f"xsd:{local_name(template.tag)}"
                    name = local_name(atom.predicate.name)
                    text = f'the string {term} does not match the {datatype} values of "{name}"'
                    context.say(Message("notice", text, f"Write {term}^^{datatype}."))
