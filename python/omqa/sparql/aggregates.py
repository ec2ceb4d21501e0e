"""GROUP BY and the set functions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from sqlglot import exp

from omqa.core.families import DECIMAL_RANK, INTEGER_RANK, Family
from omqa.core.terms import Var
from omqa.sparql import numbers
from omqa.sparql.comparisons import sort_key, sorts_natively
from omqa.sparql.nodes import (
    TRUE,
    call,
    case,
    first_of,
    helper,
    infix,
    negate,
    node,
    only_if,
    ordered,
    row_number,
)
from omqa.sparql.rows import Combiner, Rows, columns_of
from omqa.sparql.values import UNBOUND, Value, boolean, lexical
from omqa.syntax.sparql.tree import Aggregate, hidden

_COUNT_ALL = call("count", exp.Star())


def ignores_duplicates(aggregate: Aggregate) -> bool:
    return aggregate.distinct or aggregate.name in ("MIN", "MAX", "SAMPLE")


def group(
    combiner: Combiner, rows: Rows, keys: Sequence[Var], aggregates: Mapping[Var, Aggregate]
) -> Rows:
    """One solution for each group. The arguments of the aggregates are variables."""
    rows = combiner.enclose(rows)
    firsts = {
        _first_flag(name): _is_first(rows, [*keys, *aggregate.args])
        for name, aggregate in aggregates.items()
        if aggregate.distinct and aggregate.name in ("SUM", "AVG", "GROUP_CONCAT")
    }
    if firsts:
        rows = combiner.enclose(rows.with_values(firsts))
    values = {key: _value(rows, key) for key in keys}
    grouping = [column for key in keys if key in rows.values for column in values[key].columns]
    for name, aggregate in aggregates.items():
        flag = rows.values.get(_first_flag(name))
        arguments = [_value(rows, argument) for argument in aggregate.args]
        values[name] = _aggregated(
            aggregate, arguments, flag.columns[0] if flag else TRUE, bool(keys)
        )
    grouping = [column for column in grouping if isinstance(column, exp.Column)]
    clauses = {"group": exp.Group(expressions=grouping)}
    if not grouping:
        # One group at most. With keys, which are then constant, it needs a row.
        least = exp.Having(this=infix(_COUNT_ALL, ">=", 1 if keys else 0))
        clauses = {"having": least}  # type: ignore[dict-item]
    query = rows.select(columns_of(values.values()), **clauses)
    return replace(combiner.of_query(query, values), key=frozenset(keys))


def _value(rows: Rows, variable: object) -> Value:
    return rows.values.get(variable, UNBOUND) if isinstance(variable, Var) else UNBOUND


def _first_flag(name: Var) -> Var:
    return hidden(f"first {name.name}")


def _is_first(rows: Rows, variables: Sequence[object]) -> Value:
    """Marks one row for each term in each group. DISTINCT in SQL would merge 1 and 1.0."""
    columns = columns_of(_value(rows, variable) for variable in variables)
    return boolean(infix(row_number(partition=columns), "=", 1))


def _over(name: str, test: exp.Expr, *args: exp.Expr | str) -> exp.Expr:
    function = call(name, *args)
    return function if test is TRUE else exp.Filter(this=function, expression=exp.Where(this=test))


def _aggregated(aggregate: Aggregate, args: list[Value], taken: exp.Expr, has_rows: bool) -> Value:
    match aggregate.name:
        case "COUNT":
            return replace(numbers.integer(_count(aggregate, args)), optional=False)
        case "SUM" | "AVG":
            return _total(args[0], taken, has_rows, average=aggregate.name == "AVG")
        case "GROUP_CONCAT":
            text = only_if(negate(args[0].is_in(Family.BLANK)), args[0].text)
            joined = first_of([_over("string_agg", taken, text, aggregate.separator), ""])
            return lexical(only_if(_no_errors(text), joined))
    return _pick(aggregate.name, args[0])


def _count(aggregate: Aggregate, args: list[Value]) -> exp.Expr:
    counted = TRUE if aggregate.star else args[0].is_bound
    if not aggregate.distinct:
        return _over("count", counted, exp.Star())
    columns = columns_of(args) or [node(1)]
    is_plain = len(columns) == 1 and not (aggregate.star and any(arg.optional for arg in args))
    row = columns[0] if is_plain else call("ROW", *columns)
    return _over("count", counted, exp.Distinct(expressions=[row]))


def _no_errors(value: exp.Expr) -> exp.Expr:
    return infix(call("count", value), "=", _COUNT_ALL)


def _total(argument: Value, taken: exp.Expr, has_rows: bool, average: bool) -> Value:
    """A sum is exact until it is rounded, once, so it does not depend on the order of the rows."""
    each = numbers.number(argument)
    ranks = frozenset(max(rank, DECIMAL_RANK) if average else rank for rank in each.ranks)
    highest = call("GREATEST", call("max", each.rank), DECIMAL_RANK if average else INTEGER_RANK)
    if each.is_exact:
        # NaN is no exact number, so it can carry an error, and the value is read only once.
        total = helper("finite", _over("sum", taken, first_of([each.value, "NaN"])))
    else:
        total = only_if(_no_errors(each.value), _over("sum", taken, each.value))
    if average:
        total = helper("quotient", total, _over("count", taken, exp.Star()))
    if not each.is_exact:
        total = helper("rounded", total, highest)
    if not has_rows:
        is_empty = infix(_COUNT_ALL, "=", 0)
        total, highest = (
            case((is_empty, 0), otherwise=total),
            case((is_empty, 1), otherwise=highest),
        )
        ranks |= {INTEGER_RANK}
    return numbers.Number(total, highest, ranks).term()


def _pick(name: str, argument: Value) -> Value:
    """MIN, MAX or SAMPLE: one of the terms as it is. Where it is unbound, a row plays no part."""
    if argument is UNBOUND:
        return argument
    argument = argument.with_columns()
    native = argument.native
    is_bare = native is not None and argument.columns == (native.value,)
    if is_bare and sorts_natively(argument) and argument.families != {Family.BOOLEAN}:
        return Value(
            argument.encoding, (call("max" if name == "MAX" else "min", *argument.columns),)
        )
    key = sort_key(argument) if name != "SAMPLE" else None
    # Ties are broken by the columns, so that all of them come from one row.
    keys = [ordered(each, name == "MAX") for each in (key, *argument.columns) if each is not None]

    def first(column: exp.Expr) -> exp.Expr:
        listed = _over("array_agg", argument.is_bound, exp.Order(this=column, expressions=keys))
        return exp.Bracket(this=exp.Paren(this=listed), expressions=[node(1)], offset=1)

    return Value(argument.encoding, tuple(map(first, argument.columns)))
