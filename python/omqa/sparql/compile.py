"""SPARQL queries, and rules with comparisons, to SQL."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from omqa.compiler.passes import compile_queries
from omqa.core.context import Context
from omqa.core.families import Family
from omqa.core.rules import CQ
from omqa.core.terms import Const, Var
from omqa.errors import LimitExceeded
from omqa.sparql import graphs
from omqa.sparql.expressions import Evaluator
from omqa.sparql.modifiers import Selection, Selector
from omqa.sparql.nodes import limit, negate
from omqa.sparql.parameters import constants_of, only_in_atoms
from omqa.sparql.rows import Combiner, Rows
from omqa.sparql.values import fixed
from omqa.sqlgen.encoding import Relation
from omqa.syntax.sparql.parser import parse_sparql
from omqa.syntax.sparql.tree import Form, Operation, Query, hidden, is_hidden, mentioned
from omqa.translate.bind import Bind, check_bound_variables
from omqa.translate.rule_query import Comparison, ParsedQuery


class Solutions(NamedTuple):
    form: Form
    names: tuple[str, ...]
    relation: Relation
    """The rows, in order. ASK has no outputs and at most one row; a graph has three outputs."""


def compile_sparql(text: str, context: Context, bind: Bind) -> Solutions:
    with _within_the_stack():
        query = parse_sparql(text, context.knowledge.prefixes)
        check_bound_variables(bind, [each.name for each in mentioned(query) if not is_hidden(each)])
        context.record("parse", form=query.form)
        selector = Selector(Combiner(context), {Var(name): bind[name] for name in bind})
        if bind and only_in_atoms(selector.bind, query):
            context.parameters.allow_swapping(constants_of(query))
        return _solutions(selector, query)


@contextmanager
def _within_the_stack() -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise LimitExceeded("the query is nested too deeply to compile") from None


def _solutions(selector: Selector, query: Query) -> Solutions:
    select = query.select
    if query.form == "select":
        relation = selector.selection(select, False, {}).relation(select.variables)
        return Solutions("select", tuple(each.name for each in select.variables), relation)
    if query.form == "ask":
        rows = selector.rows(select, True, {})
        return Solutions("ask", (), Selection(rows, {"limit": limit(1)}).relation(()))
    build = graphs.construct if query.form == "construct" else graphs.describe
    return Solutions(query.form, ("subject", "predicate", "object"), build(selector, query))


def compile_comparisons(parsed: ParsedQuery, context: Context) -> Relation:
    """The distinct answers of rules with comparisons. A compared variable has a named value."""
    combiner = Combiner(context)
    head = tuple(hidden(str(position)) for position in range(len(parsed.names)))
    branches = [
        _compared(combiner, query, comparisons, head)
        for query, comparisons in zip(parsed.queries, parsed.comparisons, strict=True)
    ]
    return Selection(combiner.distinct(combiner.union(branches)), {}).relation(head)


def _compared(
    combiner: Combiner, query: CQ, comparisons: tuple[Comparison, ...], head: tuple[Var, ...]
) -> Rows:
    tests = tuple(Operation(each.operator, (each.left, each.right)) for each in comparisons)
    needed = mentioned((query.head, tests))
    relation = compile_queries([CQ(tuple(needed), query.body)], combiner.context)
    rows = combiner.of_relation(relation, needed)
    rows = rows.where(Evaluator(combiner.context, rows.values).test(tests))
    values = [fixed(term) if isinstance(term, Const) else rows.values[term] for term in query.head]
    rows = rows.where(*(negate(value.is_in(Family.BLANK)) for value in values))
    key = frozenset(head) if set(needed) <= set(query.head) else None
    return replace(rows, values=dict(zip(head, values, strict=True)), key=key)
