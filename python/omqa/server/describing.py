"""The functions of sql/describing.sql."""

from omqa.compiler.text import compile_text
from omqa.core.algebra import Program
from omqa.core.atoms import Predicate
from omqa.core.context import Context
from omqa.core.terms import Var
from omqa.errors import required
from omqa.plan.cardinality import Estimator
from omqa.server.plans import open_context
from omqa.summary.narrow import narrower_for
from omqa.syntax.query_text import query_syntax
from omqa.translate.bind import read_bind
from omqa.translate.names import known_prefixes
from omqa.translate.rule_query import read_query


def columns(cq: str | None, kb: str | None) -> list[tuple[str, bool]]:
    text, context = required(cq, "cq"), open_context(kb, {})
    if query_syntax(text) == "sparql":
        return _sparql_columns(text, context)
    parsed = read_query(text, context)
    return [
        (name, all(query.head[position] == Var(name) for query in parsed.queries))
        for position, name in enumerate(parsed.names)
    ]


def estimate(cq: str | None, kb: str | None, options: object, bind: object) -> float:
    """A SPARQL query is taken to be as large as its largest basic graph pattern."""
    context = open_context(kb, options)
    context.rewritings = []
    compile_text(required(cq, "cq"), context, read_bind(bind, context.knowledge))
    rows = max((_rows(program, context) for program in context.rewritings), default=1.0)
    return rows if context.options.limit is None else min(rows, context.options.limit)


def predicates(kb: str | None) -> list[Predicate]:
    known = open_context(kb, {}).knowledge.predicates()
    return sorted(predicate for predicate in known if not predicate.is_internal)


def _sparql_columns(text: str, context: Context) -> list[tuple[str, bool]]:
    from omqa.syntax.sparql.parser import parse_sparql
    from omqa.syntax.sparql.tree import Basic, Path, in_scope

    query = parse_sparql(text, known_prefixes(context.knowledge))
    select = query.select
    bindable: set[Var] = set()
    # A value changes what OPTIONAL, a path of length zero, a group or a LIMIT gives.
    if (select.keys, select.limit, select.offset) == (None, None, 0) and all(
        isinstance(part, Basic) and not any(isinstance(t.predicate, Path) for t in part.triples)
        for part in select.where.parts
    ):
        bindable = set(in_scope(select.where))
    variables = select.variables if query.form == "select" else ()
    return [(variable.name, variable in bindable) for variable in variables]


def _rows(program: Program, context: Context) -> float:
    estimator = Estimator(narrower_for(program, context), lambda atom, total: None)
    sizes = (estimator.conjunction(branch, None) for branch in program.branches)
    return sum(size.different_rows for size in sizes if size)
