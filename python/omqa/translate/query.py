"""The one translator: query text of any syntax to a program."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from omqa.core.algebra import BasicPattern, Conjunction, Filter, Program
from omqa.core.atoms import are_distinct_variables
from omqa.core.context import Context
from omqa.core.expressions import apply, variables_of
from omqa.core.rules import CQ
from omqa.core.terms import Const, Parameter, ValueNeeded, Var
from omqa.errors import within_the_stack
from omqa.syntax.query_text import query_syntax
from omqa.translate.bind import Bind, check_bound_variables
from omqa.translate.rule_query import Comparison, read_query

if TYPE_CHECKING:
    from omqa.translate.basic import ClassReader


class Query(NamedTuple):
    form: str
    """select, ask, construct, describe or rules. The graphs have three terms a row."""
    names: tuple[str, ...]
    program: Program

    @property
    def has_blank_answers(self) -> bool:
        """To a rule, a blank node is an individual without a name."""
        return self.form != "rules"


def translate(
    text: str,
    context: Context,
    bind: Bind,
    as_set: bool = False,
    read_classes: "ClassReader | None" = None,
) -> Query:
    """With `as_set`, the query is read as if it said DISTINCT."""
    if query_syntax(text) == "sparql":
        with within_the_stack():
            return _of_sparql(text, context, bind, as_set, read_classes)
    parsed = read_query(text, context, bind)
    context.record("parse", queries=len(parsed.queries))
    _identify_beside_parameters(parsed.written, bind, context)
    if not parsed.has_comparisons:
        return Query("rules", parsed.names, program_of(parsed.queries))
    branches = tuple(map(compared, parsed.queries, parsed.comparisons))
    return Query("rules", parsed.names, Program(len(parsed.names), branches))


def program_of(queries: Sequence[CQ]) -> Program:
    """The certain answers of a union of conjunctive queries."""
    head = queries[0].head
    if not are_distinct_variables(head):
        head = tuple(Var(f"c{position}") for position in range(len(head)))
    pattern = BasicPattern(head, tuple(Conjunction(*query) for query in queries))
    return Program(len(head), (Conjunction(head, (pattern,)),))


def compared(query: CQ, comparisons: Sequence[Comparison]) -> Conjunction:
    """The answers of the query that pass the comparisons. A compared variable has a named value."""
    if any(isinstance(term, Parameter) for test in comparisons for term in test):
        raise ValueNeeded
    tests = [apply(*test) for test in comparisons]
    named = variables_of(apply("", *query.head, *tests))
    pattern = BasicPattern(named, (Conjunction(named, query.body),))
    return Conjunction(query.head, (pattern, *map(Filter, tests)))


def _of_sparql(
    text: str, context: Context, bind: Bind, as_set: bool, read_classes: "ClassReader | None"
) -> Query:
    # A connection that asks only rules does not wait for these.
    from omqa.syntax.sparql.parser import parse_sparql
    from omqa.syntax.sparql.tree import is_hidden, mentioned, walk
    from omqa.translate import graphs
    from omqa.translate.classes import without_class_expressions
    from omqa.translate.modifiers import Selector
    from omqa.translate.solutions import Translator

    query = parse_sparql(text, context.knowledge.prefixes)
    if bind:
        check_bound_variables(bind, [v.name for v in mentioned(query) if not is_hidden(v)])
    context.record("parse", form=query.form)
    _identify_beside_parameters((c for c in walk(query) if isinstance(c, Const)), bind, context)
    translator = Translator(context, bind)
    selector = Selector(translator, read_classes or without_class_expressions)
    if query.form in ("select", "ask"):
        select = query.select
        if as_set and (select.limit is not None or select.offset):
            select = replace(select, distinct=True)
        as_set = as_set or query.form == "ask"
        variables = query.select.variables if query.form == "select" else ()
        solutions = selector.select(select, as_set)
        names = tuple(variable.name for variable in variables)
    else:
        build = graphs.construct if query.form == "construct" else graphs.describe
        variables, solutions = graphs.TRIPLE_VARIABLES, build(selector, query)
        names = ("subject", "predicate", "object")
    branch = solutions.with_written_names().conjunction(variables)
    program = Program(len(names), (branch,), tuple(translator.definitions), as_set)
    return Query(query.form, names, program)


def _identify_beside_parameters(written: Iterable[Const], bind: Bind, context: Context) -> None:
    """A parameter is taken to differ from every constant, so a plan must know which it has."""
    if any(isinstance(values[0], Parameter) for values in bind.values()):
        context.identify(written)
