"""The facts of many classes or properties as one goal, with the name as one more argument.

Each table is read once and joined with a list of the names that it gives facts to. With
`Car ⊑ Vehicle` and `Van ⊑ Vehicle`, the members of all three are

    (k = Car, Car(x) | k = Van, Van(x)), (k, name) in {(Car, Car), (Car, Vehicle), (Van, Van), …}
"""

from collections.abc import Iterator, Mapping, Sequence

from omqa.compiler.context import Context
from omqa.errors import LimitExceeded
from omqa.interrupts import checkpoint
from omqa.logic.algebra import Call, Conjunction, Goal, Union, Values
from omqa.logic.atoms import Atom, Predicate, substitute, variables
from omqa.logic.homomorphism import unify
from omqa.logic.namespaces import XSD
from omqa.logic.rules import CQ
from omqa.logic.terms import Const, Term, Var, iri
from omqa.rewrite.existential import rewrite
from omqa.rewrite.hierarchy import Pattern, abstract, hierarchy_of
from omqa.rewrite.unfold import unfold
from omqa.schema.graph import MOST_ROWS
from omqa.schema.reach import TESTS, reach_of

_KEY = Var("^source")


def members(
    predicates: Sequence[Predicate],
    args: tuple[Term, ...],
    name: Var | None,
    wanted: set[Var],
    ranges: Mapping[Term, int],
    context: Context,
) -> tuple[Goal, ...]:
    """Goals that hold if some predicate has the fact `args`, and bind `name` to each that has.

    Of the variables, only those that are `wanted` get a value. `ranges` may narrow the terms.
    """
    slots, pattern = abstract(Atom(predicates[0], args), wanted)
    hierarchy = hierarchy_of(context.knowledge.theory)
    names_by_source: dict[Pattern, list[Const]] = {}
    size = 0
    for predicate in predicates:
        own = Pattern(pattern.head, Atom(predicate, pattern.atom.args))
        sources = hierarchy.closure(own).patterns
        named = iri(predicate.name)
        for source in sources:
            names_by_source.setdefault(source, []).append(named)
        if (size := size + len(sources)) > 10 * MOST_ROWS:
            raise LimitExceeded(
                "a variable class or property ranges over too deep a hierarchy",
                hint="Name the class or the property, or the subject.",
            )

    branches: list[Conjunction] = []
    rows: list[tuple[Const, Const]] = []
    keys: set[Const] = set()
    for source, names in names_by_source.items():
        checkpoint()
        found = list(_branches(source, slots, ranges, context))
        if found and name:
            key = iri(source.atom.predicate.name)
            if key in keys:
                key = Const(str(len(keys)), XSD + "integer")
            keys.add(key)
            rows += [(key, each) for each in names]
            found = [Conjunction((*each.head, key), each.goals) for each in found]
        branches += found
    outer = tuple(term for term in slots if isinstance(term, Var))
    if name is None:
        return (Union(outer, tuple(branches)),)
    return Union((*outer, _KEY), tuple(branches)), Values((_KEY, name), tuple(rows))


def _branches(
    source: Pattern, slots: Sequence[Term], ranges: Mapping[Term, int], context: Context
) -> Iterator[Conjunction]:
    """How one pattern holds other than through the hierarchy. Heads have the slots' variables."""
    head, atom = source
    narrowed = {
        inner: ranges[slot] for inner, slot in zip(head, slots, strict=True) if slot in ranges
    }
    if reach_of(context).ranges([atom], narrowed) is None:
        return
    if constants := [(head[n], slot) for n, slot in enumerate(slots) if isinstance(slot, Const)]:
        if (unifier := unify(constants)) is None:
            return
        kept = (head[n] for n, slot in enumerate(slots) if isinstance(slot, Var))
        head, atom = substitute(kept, unifier), atom.substitute(unifier)
    theory, predicate = context.knowledge.theory, atom.predicate
    # A definition holds of named terms only. What its rules say of the others takes rewriting.
    is_horn = theory.forest and predicate in theory.datalog and set(variables([atom])) - set(head)
    if predicate in TESTS or predicate in theory.piecewise or is_horn:
        yield from (unfold(each, context) for each in rewrite([CQ(head, (atom,))], context))
        return
    if has_facts(predicate, context):
        yield Conjunction(head, (atom,))
    if predicate in theory.datalog:
        yield Conjunction(head, (Call(*atom),))


def has_facts(predicate: Predicate, context: Context) -> bool:
    """Whether it may have stored or mapped facts."""
    knowledge = context.knowledge
    if predicate.is_internal:
        return False
    return predicate in knowledge.summary.facts or (
        bool(knowledge.mappings) and predicate in knowledge.mappings
    )
