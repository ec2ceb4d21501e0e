"""The facts of many classes or properties as one goal, with the name as one more argument.

Each table is read once and joined with a list of the names that it gives facts to. With
`Car ⊑ Vehicle` and `Van ⊑ Vehicle`, the members of all three are

    (k = Car, Car(x) | k = Van, Van(x)), (k, name) in {(Car, Car), (Car, Vehicle), (Van, Van), …}
"""

from collections.abc import Iterator, Mapping, Sequence

from omqa.core.algebra import Call, Conjunction, Goal, Union, Values
from omqa.core.atoms import INTERNAL, Atom, Predicate, substitute, variables
from omqa.core.context import Context
from omqa.core.homomorphism import unify
from omqa.core.rules import CQ
from omqa.core.terms import Const, Term, Var, iri
from omqa.errors import LimitExceeded
from omqa.interrupts import checkpoint
from omqa.rewrite.existential import rewrite
from omqa.rewrite.hierarchy import AtomPattern, abstract, hierarchy_of
from omqa.rewrite.schema.graph import MOST_ROWS
from omqa.rewrite.schema.reach import ANYTHING, TESTS, reach_of
from omqa.rewrite.unfold import unfold
from omqa.summary.bundles import FactBundle, RowBundle, can_bundle

Sources = dict[AtomPattern, list[Const]]

_KEY, _NAME = Var("^source"), Var("^name")
# With more sources than this in a shared table, they become one atom.
_MOST_BRANCHES = 40
_MOST_LISTED_ROWS = 500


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
    sources = _sources(predicates, pattern, [ranges.get(slot, ANYTHING) for slot in slots], context)
    outer = tuple(term for term in slots if isinstance(term, Var))
    bundles = list(_take_bundles(sources, slots, context))
    branches: list[Conjunction] = []
    rows: list[tuple[Const, Const]] = []
    for number, (source, names) in enumerate(sources.items()):
        checkpoint()
        found = list(_branches(source, slots, context))
        if found and name:
            key = iri(f"{INTERNAL}{number}")
            rows += [(key, name) for name in names]
            found = [Conjunction((*branch.head, key), branch.goals) for branch in found]
        branches += found
    if name is None:
        branches += [Conjunction(bundle.head[:-1], bundle.goals) for bundle in bundles]
        return (Union(outer, tuple(branches)),)
    if not bundles:
        return Union((*outer, _KEY), tuple(branches)), one_of((_KEY, name), rows, context)
    if branches:
        listed = Union((*outer, _KEY), tuple(branches)), one_of((_KEY, _NAME), rows, context)
        bundles.append(Conjunction((*outer, _NAME), listed))
    return (Union((*outer, name), tuple(bundles)),)


def one_of(args: tuple[Term, ...], rows: Sequence[tuple[Const, ...]], context: Context) -> Goal:
    """Holds when `args` is one of the rows, which are distinct."""
    if len(rows) > _MOST_LISTED_ROWS and can_bundle(context):
        return RowBundle.of(rows, context)(*args)
    return Values(args, tuple(rows))


def _sources(
    predicates: Sequence[Predicate], pattern: AtomPattern, ranges: Sequence[int], context: Context
) -> Sources:
    """The patterns that can give any of the predicates a fact, with the names of those."""
    hierarchy, reach = hierarchy_of(context.knowledge.theory), reach_of(context)
    possible = reach.holding(ranges[0] if ranges else ANYTHING)
    sources: Sources = {}
    size = 0
    for predicate in predicates:
        below = hierarchy.closure(AtomPattern(pattern.head, Atom(predicate, pattern.atom.args)))
        named = iri(predicate.name)
        for source in below.patterns:
            if source.atom.predicate in possible or Const in map(type, source.head):
                sources.setdefault(source, []).append(named)
        if (size := size + len(below.patterns)) > 10 * MOST_ROWS:
            raise LimitExceeded(
                "a variable class or property ranges over too deep a hierarchy",
                hint="Name the class or the property, or the subject.",
            )
    return {
        source: names
        for source, names in sources.items()
        if reach.ranges([source.atom], dict(zip(source.head, ranges, strict=True))) is not None
    }


def _take_bundles(
    sources: Sources, slots: Sequence[Term], context: Context
) -> Iterator[Conjunction]:
    """Remove the plain sources of which a shared table has many. The heads end with the name."""
    knowledge = context.knowledge
    if not can_bundle(context):
        return
    alike: dict[object, list[AtomPattern]] = {}
    for source in sources:
        checkpoint()
        head, (predicate, args) = source
        if has_facts(predicate, context) and not (
            predicate in TESTS or knowledge.is_mapped(predicate)
        ):
            place = knowledge.layout.locations[predicate]
            if place.predicate_id is not None and predicate not in knowledge.theory.datalog:
                alike.setdefault((place.table, head, args), []).append(source)
    for group in (group for group in alike.values() if len(group) > _MOST_BRANCHES):
        names = {source.atom.predicate: sources.pop(source) for source in group}
        bundle = FactBundle.of(list(names), context, names)
        if (fixed := _with_constants(group[0], slots)) is not None:
            yield Conjunction((*fixed.head, _NAME), (bundle(*fixed.atom.args, _NAME, _KEY),))


def _with_constants(source: AtomPattern, slots: Sequence[Term]) -> AtomPattern | None:
    """With the slots' constants moved from the head into the atom."""
    pairs = list(zip(source.head, slots, strict=True))
    if (unifier := unify(pair for pair in pairs if isinstance(pair[1], Const))) is None:
        return None
    kept = (term for term, slot in pairs if isinstance(slot, Var))
    return AtomPattern(substitute(kept, unifier), source.atom.substitute(unifier))


def _branches(
    source: AtomPattern, slots: Sequence[Term], context: Context
) -> Iterator[Conjunction]:
    """How one pattern holds other than through the hierarchy. Heads have the slots' variables."""
    if (fixed := _with_constants(source, slots)) is None:
        return
    head, atom = fixed
    theory, predicate = context.knowledge.theory, atom.predicate
    # A definition holds of named terms only. What its rules say of the others takes rewriting.
    is_horn = theory.forest and predicate in theory.datalog and set(variables([atom])) - set(head)
    if predicate in TESTS or predicate in theory.piecewise or is_horn:
        yield from (unfold(query, context) for query in rewrite([CQ(head, (atom,))], context))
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
    return predicate in knowledge.stored_summary.facts or knowledge.is_mapped(predicate)
