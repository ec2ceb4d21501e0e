"""Replace each atom with the union of all that is below it in the hierarchy.

With `sup ⊑ ww`, the query `q(x) :- ww(h, x)` becomes `q(x) :- (ww(h, x) | sup(h, x))`.
"""

from collections.abc import Mapping

from omqa.core.algebra import Call, Conjunction, Goal, Tagged, Union, Values
from omqa.core.atoms import LINK, THING, TRIPLE, Atom, Predicate, substitute
from omqa.core.context import Context
from omqa.core.datatypes import EXTENSIONS, is_test
from omqa.core.homomorphism import unify
from omqa.core.rules import CQ
from omqa.core.terms import INDIVIDUAL_TAGS, Const, Term, Var
from omqa.rewrite.datalog.rules import adds_answers
from omqa.rewrite.hierarchy import AtomPattern, abstract, hierarchy_of, numbered, shared_variables
from omqa.rewrite.triples import unfold_triple


def unfold(query: CQ, context: Context) -> Conjunction:
    shared = shared_variables(query)
    bound = {term for atom in query.body if not is_test(atom.predicate) for term in atom.args}
    goals: list[Goal] = []
    for atom in query.body:
        if atom.predicate == TRIPLE:
            goals.append(unfold_triple(atom, shared, context, query.body))
        elif is_test(atom.predicate) and atom.args[0] in shared:
            goals += _test(atom, context, is_bound=atom.args[0] in bound)
        else:
            goals.append(_unfold_atom(atom, shared, context))
    return Conjunction(query.head, tuple(goals))


def may_have_facts(predicate: Predicate, context: Context) -> bool:
    """False only if the options allow a look at the summary, and it has no such fact."""
    # An explanation wants to see every branch, and why it goes.
    if context.options.prune != "summary" or context.stages is not None:
        return True
    knowledge = context.knowledge
    return predicate in knowledge.stored_summary.facts or knowledge.is_mapped(predicate)


def _unfold_atom(atom: Atom, shared: set[Var], context: Context) -> Union:
    theory = context.knowledge.theory
    slots, pattern = abstract(atom, shared)
    closure = hierarchy_of(theory).closure(pattern)
    constants = {at: term for at, term in enumerate(slots) if isinstance(term, Const)}
    branches = []
    for general in closure.patterns:
        predicate = general.atom.predicate
        is_derived = predicate in theory.datalog and adds_answers(*general, closure, theory)
        is_asserted = not predicate.is_internal and may_have_facts(predicate, context)
        if not (is_derived or is_asserted or is_test(predicate)) or closure.is_special(general):
            continue
        if (specific := _with_constants(general, constants)) is None:
            continue
        head, below = specific
        if is_test(predicate):
            branches.append(Conjunction(head, _test(below, context, is_bound=False)))
        elif is_asserted:
            branches.append(Conjunction(head, (below,)))
        if is_derived:
            branches.append(Conjunction(head, (Call(*below),)))
    return Union(tuple(term for term in slots if isinstance(term, Var)), tuple(branches))


def _with_constants(pattern: AtomPattern, constants: Mapping[int, Const]) -> AtomPattern | None:
    """The pattern with constants for these places of its head, which leave the head."""
    if not constants:
        return pattern
    head, atom = pattern
    if (unifier := unify((head[at], term) for at, term in constants.items())) is None:
        return None
    rest = (term for at, term in enumerate(head) if at not in constants)
    return AtomPattern(substitute(rest, unifier), atom.substitute(unifier))


def _test(atom: Atom, context: Context, is_bound: bool) -> tuple[Goal, ...]:
    (term,) = atom.args
    if atom.predicate == THING:
        test = Tagged((term,), INDIVIDUAL_TAGS)
    else:
        test = Tagged((term,), *EXTENSIONS[atom.predicate.name])
    return (test,) if is_bound or isinstance(term, Const) else (every_term(term, context), test)


def every_term(term: Term, context: Context) -> Union:
    """Holds for the terms of all facts and rules."""
    branches = []
    for predicate in context.knowledge.predicates():
        if not predicate.is_internal and may_have_facts(predicate, context):
            fact = predicate(*map(numbered, range(predicate.arity)))
            branches += [Conjunction((term,), (fact,)) for term in fact.args]
    if (mappings := context.knowledge.mappings) and mappings.computes_names:
        # Rows may name their own class or property, so that no list has those predicates.
        triple = tuple(map(numbered, range(3)))
        branches.append(Conjunction(triple[:1], (TRIPLE(*triple),)))
        branches.append(Conjunction(triple[2:], (LINK(*triple),)))
    if constants := sorted(context.knowledge.theory.constants):
        listed = Values((numbered(0),), tuple((constant,) for constant in constants))
        branches.append(Conjunction(listed.args, (listed,)))
    return Union((term,), tuple(branches))
