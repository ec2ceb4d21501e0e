"""Queries for OWL 2 DL: conjunctions whose atoms may be class expressions."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from omqa import limits
from omqa.core.algebra import (
    BasicPattern,
    Conjunction,
    Exists,
    Extend,
    Filter,
    Goal,
    Group,
    LeftJoin,
    Slice,
    Union,
    UnionAll,
    Values,
)
from omqa.core.atoms import TRIPLE, Atom, Predicate, variables
from omqa.core.context import Context
from omqa.core.namespaces import OWL, RDF_TYPE
from omqa.core.owl import Owl
from omqa.core.rules import CQ
from omqa.core.terms import BLANK, UNBOUND, Const, Term, Var, iri
from omqa.dl.concepts import Concept, NamedClass
from omqa.dl.expressions import ConceptReader
from omqa.errors import LimitExceeded, NotSupported, ParseError
from omqa.ontology.clauses import name_of
from omqa.rewrite.flatten import choose, replaced
from omqa.syntax.facts import key_of
from omqa.syntax.owl.graph import CONSTRUCTORS, Graph, Malformed
from omqa.syntax.sparql.tree import Path, Triple
from omqa.translate.bind import Bind
from omqa.translate.query import translate

_HINT = "They take triple patterns, class expressions and UNION. Do the rest in SQL."
_A_PATH = "a property path with *, + or !"
_CONSTRUCTS = {
    Filter: "FILTER",
    Extend: "a computed value",
    LeftJoin: "OPTIONAL",
    Exists: "MINUS or EXISTS",
    Group: "grouping",
    Slice: "ORDER BY, OFFSET or the LIMIT of a subquery",
}


class Question(NamedTuple):
    arity: int
    parts: tuple[tuple[CQ, ...], ...]
    """An answer is an answer of some part, and each part is a union of CQs. Past the arity, a
    head lists the other variables that must match named terms."""
    expressions: dict[Predicate, Owl]
    """The class expressions that predicates stand for."""
    has_blank_answers: bool = False
    limit: int | None = None

    def with_all_named(self) -> "Question":
        """With no existential variable. Its answers are answers of this one."""
        queries = [query for part in self.parts for query in part]
        named = [_with_head(query, variables(query.body)) for query in queries]
        return self._replace(parts=tuple((query,) for query in named))

    def concepts(self, reader: ConceptReader) -> dict[Predicate, Concept]:
        """What each unary predicate means, unless it is a plain class."""
        unary = {
            a.predicate for part in self.parts for q in part for a in q.body if len(a.args) == 1
        }
        meanings = {p: reader.concept(self.expressions.get(p) or iri(p.name)) for p in unary}
        return {p: concept for p, concept in meanings.items() if concept != NamedClass(p)}


def read_question(text: str, context: Context, bind: Bind) -> Question:
    expressions: dict[Predicate, Owl] = {}
    read_classes = partial(_with_named_expressions, expressions=expressions)
    query = translate(text, context, bind, as_set=True, read_classes=read_classes)
    if query.form in ("construct", "describe"):
        raise _refused(query.form.upper())
    branches, limits_given = query.program.branches, [context.options.limit]
    match branches:
        case (Conjunction(_, (Slice(_, _, (), 0, limit) as cut,)) as whole,):
            branches = (Conjunction(whole.head, (UnionAll(cut.args, cut.branches),)),)
            limits_given.append(limit)
    arity = query.program.arity
    joins = (join for branch in branches for join in _joins(branch, query.form))
    queries = [found for join in joins if (found := _as_query(join, context))]
    whole_union = tuple(q for q in queries if len(q.head) == arity and query.form == "rules")
    parts = [whole_union] * bool(whole_union)
    parts += [(q,) for q in dict.fromkeys(queries) if q not in whole_union]
    limit = min((given for given in limits_given if given is not None), default=None)
    return Question(arity, tuple(parts), expressions, query.has_blank_answers, limit)


def _refused(what: str) -> NotSupported:
    return NotSupported(f"{what} is not supported in omqa_bounds and omqa_certain", hint=_HINT)


def _with_head(query: CQ, more: Sequence[Var]) -> CQ:
    return CQ((*query.head, *(term for term in more if term not in query.head)), query.body)


def _joins(conjunction: Conjunction, form: str) -> list[Conjunction]:
    """The conjunction as a union of joins of basic patterns, each of which has one branch."""
    done, pending = [], [conjunction]
    while pending:
        join = pending.pop()
        at = next((n for n, goal in enumerate(join.goals) if not _is_one_query(goal)), None)
        if at is None:
            done.append(join)
            continue
        choices: Iterable[Conjunction | None]
        match goal := join.goals[at]:
            case BasicPattern(_, branches):
                choices = (replaced(join, at, [goal.with_branches((b,))], ()) for b in branches)
            case Union(_, branches) | UnionAll(_, branches):
                choices = (choose(join, at, branch) for branch in branches)
            case Values(args, rows):
                choices = (replaced(join, at, (), zip(args, row, strict=True)) for row in rows)
            case _:
                is_rule = form == "rules"
                raise _refused("a comparison" if is_rule else _CONSTRUCTS.get(type(goal), _A_PATH))
        pending += reversed(list(filter(None, choices)))
        if len(done) + len(pending) > limits.BOUND_QUERIES:
            raise LimitExceeded(f"the unions multiply past {limits.BOUND_QUERIES} queries")
    return done


def _is_one_query(goal: Goal) -> bool:
    return isinstance(goal, BasicPattern) and len(goal.branches) == 1


def _as_query(join: Conjunction, context: Context) -> CQ | None:
    """The arguments of a pattern need named values. So do all variables, without `existential`."""
    named = Conjunction((), join.goals).variables()
    merged: Conjunction | None = Conjunction((*join.head, *named), join.goals)
    for at in reversed(range(len(join.goals))):
        if merged and isinstance(pattern := join.goals[at], BasicPattern):
            merged = choose(merged, at, pattern.branches[0])
    if merged is None:
        return None
    body = tuple({goal: None for goal in merged.goals if isinstance(goal, Atom)})
    if any(atom.predicate == TRIPLE for atom in body):
        raise _refused("asking for classes, properties or the schema")
    if UNBOUND in join.head:
        raise _refused("leaving a selected variable unbound")
    others = [v for v in variables(body) if v in merged.head or not context.options.existential]
    return _with_head(CQ(merged.head[: len(join.head)], body), others)


def _with_named_expressions(
    triples: Sequence[Triple], context: Context, expressions: dict[Predicate, Owl]
) -> list[Triple]:
    """With a made-up class for each class expression, in place of the triples that write it."""
    graph = Graph()
    keys = {
        triple: (_key(triple.subject), _key(triple.predicate), _key(triple.object))
        for triple in triples
        if not isinstance(triple.predicate, Path)
    }
    for subject, predicate, value in keys.values():
        if subject.endswith(BLANK):
            graph.add(subject, predicate, value)
    members = {}
    for triple, (_, predicate, value) in keys.items():
        if predicate == RDF_TYPE and value.endswith(BLANK) and _is_expression(graph, value):
            expression = _expression(graph, value)
            name = name_of(expression)
            expressions[name] = expression
            members[triple] = replace(triple, object=iri(name.name))
    used = set(graph.used)
    return [members.get(t, t) for t in triples if t in members or keys.get(t) not in used]


def _key(term: Term) -> str:
    """Variables are blank nodes to the reader of class expressions, as those of the query are."""
    return key_of(Const(f"?{term.name}", BLANK) if isinstance(term, Var) else term)


def _is_expression(graph: Graph, node: str) -> bool:
    marks = {*CONSTRUCTORS, OWL + "onProperty"}
    return not marks.isdisjoint(graph.nodes.get(node, ()))


def _expression(graph: Graph, node: str) -> Owl:
    hint = "Write it as OWL does in RDF: [ owl:onProperty :p ; owl:someValuesFrom :C ]."
    try:
        expression = graph.range_of(node)
    except Malformed:
        raise ParseError("a class expression in the query is malformed", hint=hint) from None
    if any(part.tag == BLANK and part.text.startswith("?") for part in _constants(expression)):
        raise NotSupported("a variable within a class expression is not supported", hint=hint)
    return expression if isinstance(expression, Owl) else Owl("ObjectIntersectionOf", (expression,))


def _constants(expression: Owl | Const | int) -> Iterator[Const]:
    if isinstance(expression, Owl):
        for part in expression.args:
            yield from _constants(part)
    elif isinstance(expression, Const):
        yield expression
