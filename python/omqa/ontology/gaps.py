"""Which of the axioms without full support a query's answers could depend on."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from omqa.core.atoms import SAME_AS, STRUCTURAL, THING, TRIPLE, Atom, Predicate
from omqa.core.blocks import EVERY_BLOCK, bit_set, block_of
from omqa.core.context import Context
from omqa.core.graphs import reachable
from omqa.core.namespaces import OWL, RDF_TYPE, RDFS
from omqa.core.owl import Axiom
from omqa.core.printing import rule_text
from omqa.core.rules import CQ, Rule
from omqa.core.terms import INDIVIDUAL_TAGS, Const, Term, Var
from omqa.core.theory import Gap, Theory
from omqa.errors import Message
from omqa.ontology.affected import Position
from omqa.ontology.clauses import X, Y
from omqa.ontology.lexical_forms import may_have_other_form
from omqa.ontology.translate import Support, translate

_MOST_NAMED = 3
_MOST_LISTED = 20
_HINT = (
    "omqa_bounds gives the known and the possible answers, omqa_certain the exact ones,"
    " and omqa_axioms the support of each axiom."
)
_SAME_AS_FACTS = Gap(
    "owl:sameAs",
    "it is stored like any property, and equality is not inferred",
    frozenset(),
    (CQ((X, Y), (SAME_AS(X, Y),)),),
)
# What the schema says with these is inferred, and so may depend on any axiom.
_INFERRED_SCHEMA = {
    RDFS + "subClassOf",
    RDFS + "subPropertyOf",
    OWL + "equivalentClass",
    OWL + "equivalentProperty",
}


def axiom_text(axiom: Axiom) -> str:
    return rule_text(axiom) if isinstance(axiom, Rule) else str(axiom)


def support_of(
    axioms: Iterable[Axiom], theory: Theory
) -> Iterator[tuple[str, Support, str | None]]:
    """The rows of omqa_axioms, for axioms that the theory was compiled from."""
    reasons = {gap.axiom: gap.reason for gap in theory.gaps}
    for axiom in axioms:
        text = axiom_text(axiom)
        if text not in reasons:
            yield text, "full", None
        else:
            yield text, "partial" if translate(axiom).rules else "none", reasons[text]


def warnings_for(queries: Sequence[CQ], context: Context) -> list[Message]:
    gaps = gaps_for(queries, context)
    messages = [
        Message(
            "warning",
            f"answers may be missing: {gap.axiom} is not fully supported",
            _HINT,
            f"{gap.reason[0].upper()}{gap.reason[1:]}.",
        )
        for gap in gaps[:_MOST_NAMED]
    ]
    if rest := [gap.axiom for gap in gaps[_MOST_NAMED:]]:
        text = f"answers may be missing: {rest[0]} is not fully supported"
        if rest[1:]:
            text += f", nor are {len(rest) - 1} more that the query depends on"
        messages.append(Message("warning", text, _HINT, "\n".join(rest[1:_MOST_LISTED]) or None))
    return messages


def gaps_for(queries: Sequence[CQ], context: Context) -> list[Gap]:
    """Those nearest to the query first."""
    found = [
        *_depended_on(queries, context),
        *_other_lexical_forms(queries, context),
        *_structural(context),
    ]
    return list(dict.fromkeys(found))


def _used(predicates: Iterable[Predicate], theory: Theory) -> list[Predicate]:
    """These, and those that they may follow from, the nearest first."""
    return reachable(
        predicates, lambda p: (atom.predicate for r in _rules(p, theory) for atom in r.body)
    )


def _structural(context: Context) -> list[Gap]:
    """Where facts would give class assertions or axioms, any query may depend on them."""
    theory = context.knowledge.theory
    concluded = (p for p in STRUCTURAL if p in theory.linear or p in theory.datalog)
    live = {
        p for p in concluded if any(_blocks(source, None, context) for source in _used([p], theory))
    }
    return [gap for gap in theory.gaps if not live.isdisjoint(gap.predicates)] if live else []


def _other_lexical_forms(queries: Sequence[CQ], context: Context) -> Iterator[Gap]:
    theory = context.knowledge.theory
    if not any(constant.is_literal for constant in theory.constants):
        return
    atoms = [atom for query in queries for atom in query.body if not _asks_schema(atom)]
    asked = (
        theory.vocabulary if any(map(_may_ask_anything, atoms)) else [a.predicate for a in atoms]
    )
    for rule in dict.fromkeys(rule for p in _used(asked, theory) for rule in _rules(p, theory)):
        for predicate, args in rule.body:
            for term in args:
                if (
                    isinstance(term, Const)
                    and term.is_literal
                    and may_have_other_form(term, _used([predicate], theory), context)
                ):
                    reason = f"literals are compared as terms, and {term} may have another form"
                    yield Gap(rule_text(rule), reason, frozenset())


def _depended_on(queries: Sequence[CQ], context: Context) -> list[Gap]:
    theory = context.knowledge.theory
    gaps = list(theory.gaps)
    if _blocks(SAME_AS, None, context):
        gaps.append(_SAME_AS_FACTS)
    atoms = [atom for query in queries for atom in query.body]
    if any(atom.predicate == SAME_AS for atom in atoms):
        # Even without facts, it holds of each individual and itself.
        return [_SAME_AS_FACTS, *(gap for gap in theory.gaps if gap.equates)]
    if not gaps:
        return []
    if any(map(_may_ask_anything, atoms)):
        return [
            g
            for g in gaps
            if g.predicates or any(_equated(equality, context) for equality in g.equates)
        ]
    asked = (atom.predicate for atom in atoms if atom.predicate != TRIPLE)
    used = _used(asked, theory)
    distance = {predicate: place for place, predicate in enumerate(used)}
    ranks = {}
    for gap in gaps:
        if near := [distance[predicate] for predicate in gap.predicates if predicate in distance]:
            ranks[gap] = min(near)
    equalities = [
        (g, _equated(equality, context)) for g in gaps if g not in ranks for equality in g.equates
    ]
    if live := [(gap, equated) for gap, equated in equalities if equated]:
        rules = (rule for predicate in used for rule in _rules(predicate, theory))
        constants = _individuals(t for rule in rules for atom in rule.head for t in atom.args)
        seen = _blocks_of_constants(constants, context)
        for predicate in used:
            seen |= _blocks(predicate, None, context)
        for gap, equated in live:
            if (
                equated.blocks & seen
                or equated.constants & constants
                or not distance.keys().isdisjoint({SAME_AS, THING, *equated.predicates})
            ):
                ranks[gap] = len(used)
    return sorted(ranks, key=ranks.__getitem__)


def _asks_schema(atom: Atom) -> bool:
    return (
        atom.predicate == TRIPLE
        and type(atom.args[1]) is Const
        and atom.args[1].text in _INFERRED_SCHEMA
    )


def _may_ask_anything(atom: Atom) -> bool:
    if atom.predicate != TRIPLE:
        return False
    _, verb, value = atom.args
    if isinstance(verb, Var):
        return True
    return _asks_schema(atom) or (verb.text == RDF_TYPE and isinstance(value, Var))


def _rules(predicate: Predicate, theory: Theory) -> Iterator[Rule]:
    yield from theory.linear.get(predicate, ())
    yield from theory.datalog.get(predicate, ())


class _GapSources(NamedTuple):
    """Where the terms that an axiom may equate come from."""

    positions: list[Position]
    constants: frozenset[Const]
    predicates: frozenset[Predicate]
    """Those that tell of the unnamed individuals among them."""


class _Equated(NamedTuple):
    blocks: int
    constants: frozenset[Const]
    predicates: frozenset[Predicate]

    def __bool__(self) -> bool:
        return any(self)


_sources: WeakKeyDictionary[Theory, dict[CQ, _GapSources]] = WeakKeyDictionary()


def _equated(equality: CQ, context: Context) -> _Equated:
    """Of the individuals that it may make equal. False if the data has none."""
    theory = context.knowledge.theory
    known = _sources.setdefault(theory, {})
    if equality not in known:
        known[equality] = _trace(equality, theory)
    positions, constants, predicates = known[equality]
    blocks = 0
    for predicate, place in positions:
        blocks |= _blocks(predicate, place, context)
    stated = _individuals(equality.head)
    if positions and not (blocks or predicates or constants):
        return _Equated(0, frozenset(), frozenset())
    return _Equated(
        blocks | _blocks_of_constants(constants | stated, context), constants | stated, predicates
    )


def _trace(equality: CQ, theory: Theory) -> _GapSources:
    constants: set[Term] = set()
    predicates: set[Predicate] = set()

    def binders(term: Term, body: Sequence[Atom]) -> list[Position]:
        return [(atom.predicate, atom.args.index(term)) for atom in body if term in atom.args][:1]

    def earlier(position: Position) -> Iterator[Position]:
        predicate, place = position
        for rule in _rules(predicate, theory):
            for term in (atom.args[place] for atom in rule.head if atom.predicate == predicate):
                if isinstance(term, Const):
                    constants.add(term)
                elif term in rule.existentials:
                    predicates.update(atom.predicate for atom in rule.head)
                else:
                    yield from binders(term, rule.body)

    variables = (term for term in equality.head if isinstance(term, Var))
    positions = reachable((p for v in variables for p in binders(v, equality.body)), earlier)
    return _GapSources(positions, _individuals(constants), frozenset(predicates))


def _individuals(terms: Iterable[Term]) -> frozenset[Const]:
    return frozenset(term for term in terms if isinstance(term, Const) and not term.is_literal)


def _blocks(predicate: Predicate, place: int | None, context: Context) -> int:
    """The blocks of the individuals at one place of the predicate's facts, or at any."""
    knowledge = context.knowledge
    if predicate == THING or knowledge.is_mapped(predicate):
        return EVERY_BLOCK
    summary = knowledge.stored_summary
    rows = summary.facts.get(predicate, ())
    found = {block for row in rows for block in (row if place is None else row[place : place + 1])}
    return bit_set(block for block in found if summary.tags[block] in INDIVIDUAL_TAGS)


def _blocks_of_constants(constants: frozenset[Const], context: Context) -> int:
    context.identify(constants)
    return bit_set(
        block_of(context.ids[constant]) for constant in constants if context.ids[constant] >= 0
    )
