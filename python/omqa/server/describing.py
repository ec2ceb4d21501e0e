"""The functions of sql/describing.sql."""

from omqa.core.atoms import Predicate
from omqa.core.context import Context
from omqa.core.terms import Var
from omqa.errors import required
from omqa.plan.orderer import orderer_for
from omqa.server.asking import rewriting
from omqa.server.plans import open_context
from omqa.syntax.query_text import query_syntax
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
    context = open_context(kb, options)
    _, program = rewriting(cq, context, bind)
    estimator = orderer_for(program, context).estimator
    sizes = filter(None, (estimator.conjunction(branch, None) for branch in program.branches))
    rows = sum(size.different_rows if program.as_set else size.rows for size in sizes)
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
