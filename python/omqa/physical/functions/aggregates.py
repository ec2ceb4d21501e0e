"""GROUP BY and the set functions."""

from collections.abc import Callable, Iterable

from omqa.core.algebra import Aggregate, Group
from omqa.core.families import DECIMAL_RANK, INTEGER_RANK, Family
from omqa.physical.encodings import UNBOUND, Encoded, from_text, plain
from omqa.physical.functions import numbers
from omqa.physical.functions.comparisons import sort_key, sorts_natively
from omqa.physical.keys import with_semi_joins
from omqa.physical.plans import Select, no_rows
from omqa.physical.scalars import (
    TRUE,
    Argument,
    Operator,
    Scalar,
    call,
    case,
    clause,
    first_of,
    helper,
    infix,
    negate,
    only_if,
    ordered,
    row_number,
    scalar,
)
from omqa.physical.subqueries import nest

_STAR = Operator("*")()
_COUNT_ALL = call("count", _STAR)


def grouped(
    selects: list[Select],
    goal: Group,
    given: int,
    decode: Callable[[Select, Iterable[int]], Select],
) -> list[Select]:
    """The groups of the goal's heads, from which the selects have left out `given` keys.

    `decode` is offered the places whose text will be read.
    """
    if goal.joined and not selects:
        return []
    keys = range(goal.joined - given)
    places = [[at - given for at in aggregate.places] for aggregate in goal.aggregates]
    nothing = no_rows([UNBOUND] * sum(map(len, places)))
    # Where repeats do no harm, the grouping removes them sooner than a DISTINCT before it would.
    selects = list(map(with_semi_joins, selects)) if goal.reads_a_set(False) else selects
    rows = nest(selects or [nothing])
    flags: dict[int, int] = {}
    for number, aggregate in enumerate(goal.aggregates):
        if aggregate.distinct and aggregate.function in ("SUM", "AVG", "GROUP_CONCAT"):
            # One row for each term in each group. DISTINCT in SQL would merge 1 and 1.0.
            columns = [value for at in (*keys, *places[number]) for value in rows.head[at].values]
            flags[number] = len(rows.head)
            is_first = plain(infix(row_number(partition=columns), "=", 1), "boolean")
            rows = rows._replace(head=(*rows.head, is_first))
    rows = nest([rows._replace(rows=None)], offset=0) if flags else rows
    pairs = list(zip(goal.aggregates, places, strict=True))
    rows = decode(rows, [own[0] for a, own in pairs if a.function not in ("COUNT", "SAMPLE")])
    results = [
        _aggregated(
            aggregate,
            [rows.head[at] for at in own],
            rows.head[flags[number]].values[0] if number in flags else TRUE,
            has_rows=bool(goal.joined),
        )
        for number, (aggregate, own) in enumerate(pairs)
    ]
    head = [rows.head[at]._replace(known=()) for at in keys]
    grouped = tuple(range(sum(len(term.values) for term in head)))
    rows = rows._replace(head=(*head, *results), rows=None)
    return [nest([rows], group=grouped, least_rows=min(1, goal.joined))]


def _over(function: str, test: Scalar, *args: Argument) -> Scalar:
    total = call(function, *args)
    return total if test == TRUE else Operator("{0} FILTER (WHERE {1})")(total, test)


def _aggregated(
    aggregate: Aggregate, args: list[Encoded], taken: Scalar, has_rows: bool
) -> Encoded:
    match aggregate.function:
        case "COUNT":
            return numbers.integer(_count(aggregate, args))._replace(is_nullable=False)
        case "SUM" | "AVG":
            return _total(args[0], taken, has_rows, average=aggregate.function == "AVG")
        case "GROUP_CONCAT":
            text = only_if(negate(args[0].is_in(Family.BLANK)), args[0].text)
            joined = first_of([_over("string_agg", taken, text, aggregate.separator), ""])
            return from_text(only_if(_no_errors(text), joined))
    return _pick(aggregate.function, args[0])


def _count(aggregate: Aggregate, args: list[Encoded]) -> Scalar:
    counted = TRUE if aggregate.star else args[0].is_bound
    if not aggregate.distinct:
        return _over("count", counted, _STAR)
    columns = [value for arg in args for value in arg.values] or [scalar(1)]
    is_plain = len(columns) == 1 and not (aggregate.star and any(arg.is_nullable for arg in args))
    row = columns[0] if is_plain else call("ROW", *columns)
    return _over("count", counted, Operator("DISTINCT {0}")(row))


def _no_errors(value: Scalar) -> Scalar:
    return infix(call("count", value), "=", _COUNT_ALL)


def _total(argument: Encoded, taken: Scalar, has_rows: bool, average: bool) -> Encoded:
    """A sum is exact until it is rounded, once, so it does not depend on the order of the rows."""
    addend = numbers.number(argument)
    ranks = frozenset(max(rank, DECIMAL_RANK) if average else rank for rank in addend.ranks)
    highest = call("GREATEST", call("max", addend.rank), DECIMAL_RANK if average else INTEGER_RANK)
    total: Scalar
    if addend.is_exact:
        # NaN is no exact number, so it can carry an error, and the value is read only once.
        total = helper("finite", _over("sum", taken, first_of([addend.value, "NaN"])))
    else:
        total = only_if(_no_errors(addend.value), _over("sum", taken, addend.value))
    if average:
        total = helper("quotient", total, _over("count", taken, _STAR))
    if not addend.is_exact:
        total = helper("rounded", total, highest)
    if not has_rows:
        is_empty = infix(_COUNT_ALL, "=", 0)
        total, highest = (
            case((is_empty, 0), otherwise=total),
            case((is_empty, 1), otherwise=highest),
        )
        ranks |= {INTEGER_RANK}
    return numbers.Number(total, highest, ranks).term()


def _pick(function: str, argument: Encoded) -> Encoded:
    """MIN, MAX or SAMPLE: one of the terms as it is. Where it is unbound, a row plays no part."""
    if argument.is_unbound:
        return UNBOUND
    argument = argument.with_a_column()
    is_bare = argument.native is not None and argument.values == (argument.native.value,)
    if is_bare and sorts_natively(argument) and argument.families != {Family.BOOLEAN}:
        value = call("max" if function == "MAX" else "min", *argument.values)
        return Encoded(argument.encoding, (value,), is_nullable=True)
    key = sort_key(argument) if function != "SAMPLE" else None
    # Ties are broken by the columns, so that all of them come from one row.
    keys = [ordered(k, function == "MAX") for k in (key, *argument.values) if k is not None]

    def first(column: Scalar) -> Scalar:
        listed = Operator("{0}{1}")(column, clause("ORDER BY", keys))
        return Operator("({0})[1]")(_over("array_agg", argument.is_bound, listed))

    return Encoded(argument.encoding, tuple(map(first, argument.values)), is_nullable=True)
