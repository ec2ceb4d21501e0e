"""Queries for OWL 2 DL: conjunctions whose atoms may be class expressions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from omqa import limits
from omqa.core.atoms import TRIPLE, Atom, Predicate, substitute, variables
from omqa.core.context import Context
from omqa.core.namespaces import OWL, RDF_TYPE
from omqa.core.owl import Owl
from omqa.core.rules import CQ
from omqa.core.terms import BLANK, Const, Term, Var, iri
from omqa.dl.concepts import Concept, NamedClass
from omqa.dl.expressions import ConceptReader
from omqa.errors import LimitExceeded, NotSupported, ParseError
from omqa.ontology.clauses import name_of
from omqa.rewrite.triples import triple_atom
from omqa.syntax.facts import key_of
from omqa.syntax.owl.graph import CONSTRUCTORS, Graph, Malformed
from omqa.syntax.query_text import query_syntax
from omqa.syntax.sparql import tree
from omqa.translate.bind import Bind, check_bound_variables
from omqa.translate.names import known_prefixes, notice_if_unknown
from omqa.translate.rule_query import read_query

_HINT = "They take triple patterns, class expressions and UNION. Do the rest in SQL."
_CONSTRUCTS = {tree.Table: "VALUES", tree.Select: "a subquery"}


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
        return self._replace(parts=tuple((each,) for each in named))

    def concepts(self, reader: ConceptReader) -> dict[Predicate, Concept]:
        """What each unary predicate means, unless it is a plain class."""
        unary = {
            a.predicate for part in self.parts for q in part for a in q.body if len(a.args) == 1
        }
        meanings = {p: reader.concept(self.expressions.get(p) or iri(p.name)) for p in unary}
        return {p: concept for p, concept in meanings.items() if concept != NamedClass(p)}


def read_question(text: str, context: Context, bind: Bind) -> Question:
    if query_syntax(text) == "sparql":
        return _from_sparql(text, context, bind)
    parsed = read_query(text, context, bind)
    if parsed.has_comparisons:
        raise _refused("a comparison")
    _check_atoms(parsed.queries)
    arity = len(parsed.names)
    named = [_with_named(query, [], context) for query in parsed.queries]
    whole = tuple(query for query in named if len(query.head) == arity)
    parts = [whole] * bool(whole) + [(query,) for query in named if query not in whole]
    return Question(arity, tuple(parts), {}, limit=context.options.limit)


def _refused(what: str) -> NotSupported:
    return NotSupported(f"{what} is not supported in omqa_bounds and omqa_certain", hint=_HINT)


def _check_atoms(queries: Sequence[CQ]) -> None:
    if any(each.predicate == TRIPLE for query in queries for each in query.body):
        raise _refused("asking for classes, properties or the schema")


def _with_named(query: CQ, named: Sequence[Var], context: Context) -> CQ:
    """SPARQL's blank nodes are no exception where nothing is existential."""
    others = [v for v in variables(query.body) if v in named or not context.options.existential]
    return _with_head(query, others)


def _with_head(query: CQ, more: Sequence[Var]) -> CQ:
    return CQ((*query.head, *(each for each in more if each not in query.head)), query.body)


def _from_sparql(text: str, context: Context, bind: Bind) -> Question:
    from omqa.syntax.sparql.parser import parse_sparql

    query = parse_sparql(text, known_prefixes(context.knowledge))
    select = query.select
    for what, is_used in {
        query.form.upper(): query.form not in ("select", "ask"),
        "grouping": select.keys is not None or select.having,
        "VALUES": select.values,
        "an expression in SELECT": select.binds,
        "ORDER BY": select.order,
        "OFFSET": select.offset,
    }.items():
        if is_used:
            raise _refused(what)
    check_bound_variables(bind, {v.name for v in tree.mentioned(select) if not tree.is_hidden(v)})
    head = select.variables if query.form == "select" else ()
    expressions: dict[Predicate, Owl] = {}
    queries = []
    for patterns, values in product(_alternatives(select.where), product(*bind.values())):
        bound: dict[Var, Term] = dict(zip(map(Var, bind), values, strict=True))
        bodies = [_atoms(each, bound, expressions, context) for each in patterns]
        uses = Counter(each for body in bodies for each in variables(body))
        if missing := [each for each in head if each not in uses and each not in bound]:
            raise _refused(f"leaving {missing[0]} unbound")
        body = tuple(dict.fromkeys(each for atoms in bodies for each in atoms))
        shared = [each for each in uses if uses[each] > 1]
        queries.append(_with_named(CQ(substitute(head, bound), body), shared, context))
    _check_atoms(queries)
    given = [each for each in (select.limit, context.options.limit) if each is not None]
    parts = tuple((each,) for each in dict.fromkeys(queries))
    return Question(len(head), parts, expressions, True, min(given, default=None))


def _alternatives(part: tree.Part) -> list[tuple[tree.Basic, ...]]:
    """The pattern as a union of joins."""
    match part:
        case tree.Basic():
            return [(part,)]
        case tree.Union(branches):
            return [each for branch in branches for each in _alternatives(branch)]
        case tree.Group(parts, ()):
            joins: list[tuple[tree.Basic, ...]] = [()]
            for each in parts:
                joins = [one + other for one, other in product(joins, _alternatives(each))]
                if len(joins) > limits.BOUND_QUERIES:
                    raise LimitExceeded(f"the unions multiply past {limits.BOUND_QUERIES} queries")
            return joins
        case tree.Group():
            raise _refused("FILTER")
    raise _refused(_CONSTRUCTS.get(type(part), type(part).__name__.upper()))


def _atoms(
    pattern: tree.Basic, bound: dict[Var, Term], expressions: dict[Predicate, Owl], context: Context
) -> list[Atom]:
    triples = [substitute(each, bound) for triple in pattern.triples for each in _steps(triple)]
    graph = Graph()
    keys = {each: (_key(each[0]), _key(each[1]), _key(each[2])) for each in triples}
    for subject, predicate, value in keys.values():
        if subject.endswith(BLANK):
            graph.add(subject, predicate, value)
    atoms = {}
    for triple, (_, predicate, value) in keys.items():
        if predicate == RDF_TYPE and value.endswith(BLANK) and _is_expression(graph, value):
            expression = _expression(graph, value)
            name = name_of(expression)
            expressions[name] = expression
            atoms[triple] = name(triple[0])
    used = set(graph.used)
    plain = [triple_atom(*each) for each in keys if each not in atoms and keys[each] not in used]
    for each in plain:
        if each.predicate != TRIPLE:
            notice_if_unknown(each.predicate, context)
    return [*plain, *atoms.values()]


def _steps(triple: tree.Triple) -> Iterator[tuple[Term, Term, Term]]:
    subject, path, value = triple.subject, triple.predicate, triple.object
    if not isinstance(path, tree.Path):
        yield subject, path, value
    elif path.operator == "^":
        yield from _steps(tree.Triple(value, path.parts[0], subject))
    elif path.operator == "/":
        stops = [subject, *(tree.hidden(f"{triple} {n}") for n in range(1, len(path.parts))), value]
        for n, step in enumerate(path.parts):
            yield from _steps(tree.Triple(stops[n], step, stops[n + 1]))
    else:
        raise _refused(f'a property path with "{path.operator}"')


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
    if any(each.tag == BLANK and each.text.startswith("?") for each in _constants(expression)):
        raise NotSupported("a variable within a class expression is not supported", hint=hint)
    return expression if isinstance(expression, Owl) else Owl("ObjectIntersectionOf", (expression,))


def _constants(expression: Owl | Const | int) -> Iterator[Const]:
    if isinstance(expression, Owl):
        for each in expression.args:
            yield from _constants(each)
    elif isinstance(expression, Const):
        yield expression
