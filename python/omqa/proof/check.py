"""Find the facts that violate the constraints."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations
from weakref import WeakKeyDictionary

from omqa.core.algebra import Call, Conjunction, Goal, Union
from omqa.core.atoms import Atom, Predicate, variables
from omqa.core.context import Context
from omqa.core.owl import Axiom
from omqa.core.rules import CQ
from omqa.core.terms import Const, Var
from omqa.core.theory import Theory
from omqa.errors import Message
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import LITERAL, X
from omqa.ontology.gaps import axiom_text
from omqa.ontology.translate import translate
from omqa.proof.blind_spots import blind_spots
from omqa.proof.chase import UNNAMED, axioms_of
from omqa.proof.constraints import Constraint, Constraints, Disjointness, outside
from omqa.proof.rows import Row, solve
from omqa.proof.why import prove
from omqa.rewrite.existential import rewrite
from omqa.rewrite.hierarchy import abstract, hierarchy_of, shared_variables
from omqa.rewrite.schema.members import has_facts, members
from omqa.rewrite.schema.reach import NAMED, TESTS, literals, reach_of
from omqa.rewrite.unfold import unfold
from omqa.translate.query import compared
from omqa.translate.rule_query import Comparison

# Up to this many pairs of disjoint classes get a query each, which the summary prunes best.
_PAIRS_ASKED_ALONE = 12

_constraints: WeakKeyDictionary[Theory, Constraints] = WeakKeyDictionary()


def violations(context: Context, most: int | None) -> list[tuple[str, Row]]:
    """Each violated axiom with the terms that violate it, `most` times at most."""
    theory = context.knowledge.theory
    if theory not in _constraints:
        _constraints[theory] = Constraints(axioms_of(context.knowledge))
    constraints = _constraints[theory]
    limit = None if most is None else most + 1
    found: dict[Axiom, dict[Row, None]] = {}
    for constraint in chain(constraints.single, _suspects(constraints.disjoint, context)):
        checkpoint()
        rows = found.get(constraint.axiom, {})
        if limit is None or len(rows) < limit:
            found[constraint.axiom] = rows | dict.fromkeys(_witnesses(constraint, context, limit))
    context.messages[:] = blind_spots(constraints, context)
    shown = []
    for text, terms in sorted(
        (axiom_text(axiom), sorted(rows)) for axiom, rows in found.items() if rows
    ):
        shown += [(text, row) for row in terms[:most]]
        if most is not None and len(terms) > most:
            message = f"{text} has more violations than the {most} shown"
            context.say(Message("notice", message, "Pass per_axiom => NULL to see them all."))
    return shown


def _suspects(groups: Iterable[Disjointness], context: Context) -> Iterator[Constraint]:
    """The pairs of disjoint classes that have a named member in common, or may have an unnamed."""
    reach = reach_of(context)

    def overlapping(classes: Iterable[Predicate], mask: int) -> list[Predicate]:
        checkpoint()
        sets = {
            members: reach.values[members][0] & mask
            for members in classes
            if members in reach.values
        }
        once = twice = 0
        for bits in sets.values():
            once, twice = once | bits, twice | once & bits
        return [members for members, bits in sets.items() if bits & twice]

    named: list[Disjointness] = []
    pairs: dict[Disjointness, None] = {}
    for axiom, classes in groups:
        if crowded := overlapping(classes, NAMED):
            named.append(Disjointness(axiom, tuple(crowded)))
        for pair in combinations(overlapping(classes, reach.unnamed), 2):
            if overlapping(pair, reach.unnamed):
                pairs[Disjointness(axiom, pair)] = None
    if (
        sum(len(variable.classes) * (len(variable.classes) - 1) // 2 for variable in named)
        > _PAIRS_ASKED_ALONE
    ):
        company = _company(
            list({members: None for _, classes in named for members in classes}), context
        )
    else:
        company = None
    for axiom, classes in named:
        places = {members: place for place, members in enumerate(classes)}
        for one in classes:
            checkpoint()
            others = classes if company is None else company.get(one, ())
            later = (other for other in others if places.get(other, -1) > places[one])
            pairs.update({Disjointness(axiom, (one, other)): None for other in later})
    for axiom, classes in pairs:
        yield Constraint(axiom, CQ((X,), tuple(members(X) for members in classes)))


def _company(classes: Sequence[Predicate], context: Context) -> dict[Predicate, list[Predicate]]:
    """For each class, those that it shares a named member with, in one pass over the members."""
    name, one, other = Var("name"), Var("one"), Var("other")
    membership = (Conjunction((X, name), members(classes, (X,), name, {X}, {X: NAMED}, context)),)
    both = Conjunction((one, other), (Union((X, one), membership), Union((X, other), membership)))
    company: dict[Predicate, list[Predicate]] = {}
    for first, second in solve([both], context):
        company.setdefault(Predicate(first.text, 1), []).append(Predicate(second.text, 1))
    return company


def _witnesses(constraint: Constraint, context: Context, limit: int | None) -> list[Row]:
    reach, query = reach_of(context), constraint.query
    if (ranges := reach.ranges(query.body)) is None:
        return []
    if constraint.unequal:
        if not all(ranges[pair] & literals(context) for pair in constraint.unequal):
            return []
        tested = CQ(query.head, (*query.body, *(LITERAL(pair) for pair in constraint.unequal)))
        comparison = Comparison("!=", *constraint.unequal)
        rows = solve([compared(tested, [comparison])], context, limit and 2 * limit)
        return [(subject, *sorted(values)) for subject, *values in rows]
    branches = [unfold(rewriting, context) for rewriting in rewrite([query], context)]
    if constraint.outside:
        tests = outside(constraint.outside)
        matches = Union(query.head, tuple(branches))
        return solve([Conjunction(query.head, (matches, test)) for test in tests], context, limit)
    rows = solve(branches, context, limit)
    if len(rows) != limit and any(
        ranges[variable] & reach.unnamed for variable in variables(query.body)
    ):
        named = set(chain.from_iterable(rows))
        causes = list(_causes(query, context, limit))
        if causes and not rows and not any(causes):
            return [_named_in_proof(query, context)]
        rows += [row for row in causes if row and named.isdisjoint(row)]
    return rows


def _named_in_proof(query: CQ, context: Context) -> Row:
    """For a violation that starts from an axiom, or from a rule whose conclusion names nothing."""
    proof = prove(query.body, context)
    lines = proof.lines if proof else []
    rules = [rule for line in lines for axiom in line.axioms for rule in translate(axiom).rules]
    atoms = [*(line.conclusion for line in lines), *(atom for rule in rules for atom in rule.head)]
    terms = dict.fromkeys(term for atom in atoms for term in atom.args)
    return tuple(term for term in terms if isinstance(term, Const) and term.tag != UNNAMED)


def _causes(query: CQ, context: Context, limit: int | None) -> Iterator[Row]:
    """The named terms from which a match follows, where the match itself may have none."""
    by_width: dict[int, list[Conjunction]] = {}
    for rewritten in rewrite([CQ((), query.body)], context):
        shared = shared_variables(rewritten)
        terms = (term for atom in rewritten.body for term in atom.args)
        head = tuple({t: None for t in terms if t in shared or isinstance(t, Const)})
        if head or not rewritten.body:
            branches = [unfold(CQ(head, rewritten.body), context)]
        else:
            rest = unfold(CQ((), rewritten.body[1:]), context).goals
            sources = _sources(rewritten.body[0], context)
            branches = [Conjunction(source.args, (source, *rest)) for source in sources]
        for branch in branches:
            by_width.setdefault(len(branch.head), []).append(branch)
    seen: set[Const] = set()
    for width in sorted(by_width, key=lambda place: (place == 0, place)):
        rows = solve(by_width[width], context, limit)
        yield from (row for row in rows if not seen or (row and seen.isdisjoint(row)))
        seen.update(chain.from_iterable(rows))


def _sources(atom: Atom, context: Context) -> Iterator[Goal]:
    """The facts, with all their terms, from which it follows that the atom has a match."""
    theory = context.knowledge.theory
    for _, below in hierarchy_of(theory).closure(abstract(atom, ())[1]).patterns:
        if below.predicate in TESTS:
            yield Union(below.args, (unfold(CQ(below.args, (below,)), context),))
        elif has_facts(below.predicate, context):
            yield below
        if rules := theory.datalog.get(below.predicate):
            is_flag = below.predicate.is_internal and not variables(rules[0].head)
            yield Union((), (Conjunction((), (Call(*below),)),)) if is_flag else Call(*below)
