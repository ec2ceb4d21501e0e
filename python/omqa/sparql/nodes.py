"""Short ways to make sqlglot nodes. Nothing is copied, so a node may sit in several places."""

from collections.abc import Iterable, Sequence

from sqlglot import exp

_OPERATORS: dict[str, type[exp.Binary]] = {
    "=": exp.EQ,
    "!=": exp.NEQ,
    "<": exp.LT,
    "<=": exp.LTE,
    ">": exp.GT,
    ">=": exp.GTE,
    "+": exp.Add,
    "-": exp.Sub,
    "*": exp.Mul,
    "||": exp.DPipe,
    "~": exp.RegexpLike,
}
TRUE = exp.true()
FALSE = exp.false()

# Text stands for a string literal, and an integer for a numeral.
Operand = exp.Expr | str | int


def node(operand: Operand) -> exp.Expr:
    if isinstance(operand, str):
        return exp.Literal.string(operand)
    return exp.Literal.number(operand) if isinstance(operand, int) else operand


def cast(operand: Operand, sql_type: str) -> exp.Expr:
    to = exp.DataType(this=exp.DataType.Type.USERDEFINED, kind=sql_type)
    return exp.Cast(this=node(operand), to=to)


def null(sql_type: str) -> exp.Expr:
    return cast(exp.Null(), sql_type)


def call(name: str, *args: Operand) -> exp.Expr:
    return exp.Anonymous(this=name, expressions=[node(arg) for arg in args])


def helper(name: str, *args: Operand) -> exp.Expr:
    """A call of one of the functions in sql/sparql_*.sql."""
    return exp.Dot(
        this=exp.to_identifier("omqa_internal"), expression=call("sparql_" + name, *args)
    )


def infix(left: Operand, operator: str, right: Operand) -> exp.Expr:
    return exp.Paren(this=_OPERATORS[operator](this=node(left), expression=node(right)))


def among(operand: exp.Expr, choices: Iterable[Operand]) -> exp.Expr:
    listed = [node(choice) for choice in choices]
    return exp.Paren(this=exp.In(this=operand, expressions=listed)) if listed else FALSE


def is_null(operand: exp.Expr) -> exp.Expr:
    return exp.Paren(this=exp.Is(this=operand, expression=exp.Null()))


def negate(test: exp.Expr) -> exp.Expr:
    if isinstance(test, exp.Boolean):
        return FALSE if test.this else TRUE
    return exp.Paren(this=exp.Not(this=test))


def all_of(tests: Iterable[exp.Expr]) -> exp.Expr:
    return _connect(exp.And, tests, TRUE, FALSE)


def any_of(tests: Iterable[exp.Expr]) -> exp.Expr:
    return _connect(exp.Or, tests, FALSE, TRUE)


def _connect(
    connective: type[exp.Connector], tests: Iterable[exp.Expr], unit: exp.Expr, zero: exp.Expr
) -> exp.Expr:
    def evenly(part: Sequence[exp.Expr]) -> exp.Expr:
        if len(part) == 1:
            return part[0]
        half = len(part) // 2
        return exp.Paren(this=connective(this=evenly(part[:half]), expression=evenly(part[half:])))

    kept = [test for test in tests if test is not unit]
    if any(test is zero for test in kept):
        return zero
    return evenly(kept) if kept else unit


def case(*arms: tuple[exp.Expr, Operand], otherwise: Operand | None = None) -> exp.Expr:
    ifs = [exp.If(this=test, true=node(result)) for test, result in arms]
    return exp.Case(ifs=ifs, default=None if otherwise is None else node(otherwise))


def only_if(test: exp.Expr, result: exp.Expr) -> exp.Expr:
    """The result where the test holds, and NULL elsewhere."""
    return result if test is TRUE else case((test, result))


def first_of(choices: Sequence[Operand]) -> exp.Expr:
    first, *others = map(node, choices)
    return exp.Coalesce(this=first, expressions=others) if others else first


def array(items: Iterable[Operand]) -> exp.Expr:
    # Without parentheses, sqlglot would write ARRAY(query) for a first item that is a query.
    return exp.Array(expressions=[exp.Paren(this=node(item)) for item in items])


def _collated(text: exp.Expr, collation: exp.Expr) -> exp.Expr:
    """A collation clashes with another named one, so name it on both sides of an operator."""
    return exp.Paren(this=exp.Collate(this=exp.Paren(this=text), expression=collation))


def by_code_point(text: exp.Expr) -> exp.Expr:
    """The text, compared alike in every database."""
    return _collated(text, exp.to_identifier("C", quoted=True))


def in_unicode(text: exp.Expr) -> exp.Expr:
    """The text, with Unicode's letters and cases in every database."""
    return _collated(text, exp.column("sparql_unicode", "omqa_internal"))


def as_usual(text: exp.Expr) -> exp.Expr:
    return _collated(text, exp.to_identifier("default", quoted=True))


def ordered(key: exp.Expr, descending: bool = False, optional: bool = True) -> exp.Expr:
    """A sort key under which NULL is least. One that is never NULL sorts as an index does."""
    return exp.Ordered(this=key, desc=descending, nulls_first=descending != optional)


def row_number(partition: Sequence[exp.Expr] = (), order: Sequence[exp.Expr] = ()) -> exp.Expr:
    ordering = exp.Order(expressions=list(order)) if order else None
    return exp.Window(this=call("row_number"), partition_by=list(partition), order=ordering)


def table_alias(name: str, columns: Sequence[str] = ()) -> exp.TableAlias:
    return exp.TableAlias(
        this=exp.to_identifier(name), columns=[exp.to_identifier(column) for column in columns]
    )


def union_all(branches: Sequence[exp.Query]) -> exp.Query:
    """Nested evenly: a long chain would exhaust the stack."""
    if len(branches) == 1:
        return branches[0]
    half = len(branches) // 2
    left, right = (exp.Subquery(this=union_all(p)) for p in (branches[:half], branches[half:]))
    return exp.Union(this=left, expression=right, distinct=False)


def limit(count: int) -> exp.Expr:
    return exp.Limit(expression=node(count))
