"""SQL expressions as small hashable trees, so that branches are cheap to compare and to rename.

An operator is a template of SQL text. Text from a user or the data is only ever a `Literal`.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple, Union

if TYPE_CHECKING:
    from omqa.physical.plans import AnyRow


class Column(NamedTuple):
    alias: int
    """Of an input of this select, or of one around it."""
    name: str


class Literal(NamedTuple):
    text: str
    sql_type: str = "unknown"


class Operator(NamedTuple):
    template: str
    """With `{0}`, `{1}`, … for the arguments, and in parentheses unless it binds tightly."""
    domain: str = ""
    """Set where the results are equal exactly when the arguments are. Names the argument's type."""

    def __call__(self, *args: "Argument") -> "Sql":
        return Sql(self, tuple([scalar(arg) for arg in args]))


class Sql(NamedTuple):
    function: Operator
    args: tuple["Scalar", ...]


Scalar = Union[Column, Literal, Sql, "AnyRow"]  # A name in quotes rules out `|`.
Argument = Scalar | str | int
Equality = tuple[Scalar, Scalar]

# The SQL type of a literal that is a term's id.
ID = "id"
_NEEDS_ESCAPES = str.maketrans({"\\": "\\\\", "\n": "\\n", "\r": "\\r"})

TRUE, FALSE = Literal("true", "boolean"), Literal("false", "boolean")
NOT_NULL = Operator("({0} IS NOT NULL)")
is_null = Operator("({0} IS NULL)")
by_code_point = Operator(
    "(CASE WHEN omqa_internal.sparql_bytes_are_ordered() THEN {0} "
    'ELSE omqa_internal.sparql_utf8_hex({0}) END COLLATE "C")'
)
in_unicode = Operator("({0} COLLATE omqa_internal.sparql_unicode)")
as_usual = Operator('({0} COLLATE "default")')


def scalar_sql(value: Scalar, leaf: Callable[[Any], str] = str) -> str:
    """The expression as SQL. `leaf` writes its columns and subqueries."""
    if type(value) is Sql:
        return value.function.template.format(*[scalar_sql(arg, leaf) for arg in value.args])
    return _literal_sql(value) if type(value) is Literal else leaf(value)


def _literal_sql(literal: Literal) -> str:
    content, sql_type = literal
    if sql_type in ("bigint", "boolean"):
        return content
    if sql_type == ID:
        return f"CAST({content} AS bigint)"
    # An escape string means the same whatever standard_conforming_strings says.
    escaped = content.translate(_NEEDS_ESCAPES)
    string = "E" * (escaped != content) + "'" + escaped.replace("'", "''") + "'"
    return string if sql_type == "unknown" else f"CAST({string} AS {sql_type})"


def scalar(argument: Argument) -> Scalar:
    """Text stands for a string literal, and an integer for a numeral."""
    if isinstance(argument, str):
        return Literal(argument)
    return Literal(str(argument), "bigint") if isinstance(argument, int) else argument


def text(content: str) -> Literal:
    return Literal(content, "text")


def fixed(sql: str) -> str:
    """SQL as part of a template."""
    return sql.replace("{", "{{").replace("}", "}}")


def quoted(*names: str) -> str:
    return ".".join('"' + name.replace('"', '""') + '"' for name in names)


@lru_cache(maxsize=1024)
def _listing(before: str, separator: str, after: str, count: int) -> Operator:
    return Operator(before + separator.join(f"{{{at}}}" for at in range(count)) + after)


def call(name: str, *args: Argument) -> Sql:
    return _listing(name + "(", ", ", ")", len(args))(*args)


def helper(name: str, *args: Argument) -> Sql:
    """A call of one of the functions in sql/sparql_*.sql."""
    return call("omqa_internal.sparql_" + name, *args)


def infix(left: Argument, operator: str, *others: Argument) -> Sql:
    return _listing("(", f" {operator} ", ")", 1 + len(others))(left, *others)


def cast(argument: Argument, sql_type: str) -> Sql:
    return _listing("CAST(", "", f" AS {sql_type})", 1)(argument)


def null(sql_type: str) -> Sql:
    return _listing("CAST(NULL", "", f" AS {sql_type})", 0)()


def array(items: Sequence[Argument], element: str = "text") -> Sql:
    return _listing("CAST(ARRAY[", ", ", f"] AS {element}[])", len(items))(*items)


def array_literal(items: Iterable[object], element: str = "bigint") -> Literal:
    """One literal, however long: an expression for each element would be slow to parse."""
    texts = map(str, items)
    if element != "bigint":
        texts = map('"{}"'.format, (t.replace("\\", "\\\\").replace('"', '\\"') for t in texts))
    return Literal("{" + ",".join(texts) + "}", element + "[]")


def among(value: Scalar, choices: Sequence[Argument]) -> Scalar:
    if not choices:
        return FALSE
    return infix(value, "IN", _listing("(", ", ", ")", len(choices))(*choices))


def is_any_of(value: Scalar, numbers: Iterable[object], element: str = "bigint") -> Sql:
    return Operator("({0} = ANY({1}))")(value, array_literal(numbers, element))


def negate(test: Scalar) -> Scalar:
    return FALSE if test == TRUE else TRUE if test == FALSE else Operator("(NOT {0})")(test)


def all_of(tests: Iterable[Scalar]) -> Scalar:
    return _connect("AND", tests, TRUE, FALSE)


def any_of(tests: Iterable[Scalar]) -> Scalar:
    return _connect("OR", tests, FALSE, TRUE)


def _connect(connective: str, tests: Iterable[Scalar], unit: Scalar, zero: Scalar) -> Scalar:
    kept = [test for test in tests if test != unit]
    if zero in kept:
        return zero
    return infix(kept[0], connective, *kept[1:]) if kept[1:] else kept[0] if kept else unit


def operands(connective: str, test: Scalar) -> Sequence[Scalar]:
    """What the test connects, if this is its operator. Otherwise nothing."""
    is_one = isinstance(test, Sql) and test.function.template.startswith(f"({{0}} {connective} ")
    return test.args if is_one and isinstance(test, Sql) else ()


def case(*arms: tuple[Scalar, Argument], otherwise: Argument | None = None) -> Sql:
    whens = "".join(f" WHEN {{{2 * at}}} THEN {{{2 * at + 1}}}" for at in range(len(arms)))
    args = [part for arm in arms for part in arm]
    if otherwise is None:
        return Operator(f"(CASE{whens} END)")(*args)
    return Operator(f"(CASE{whens} ELSE {{{len(args)}}} END)")(*args, otherwise)


def only_if(test: Scalar, result: Scalar) -> Scalar:
    """The result where the test holds, and NULL elsewhere."""
    return result if test == TRUE else case((test, result))


def first_of(choices: Sequence[Argument]) -> Scalar:
    return call("COALESCE", *choices) if choices[1:] else scalar(choices[0])


def concatenate(parts: Iterable[Argument]) -> Scalar:
    first, *rest = [part for part in parts if part != ""] or [""]
    return (
        infix(first, "||", *rest)
        if rest
        else text(first)
        if isinstance(first, str)
        else scalar(first)
    )


def ordered(key: Argument, descending: bool = False, is_nullable: bool = True) -> Sql:
    """A sort key under which NULL is least. One that is never NULL sorts as an index does."""
    nulls = (" NULLS LAST" if descending else " NULLS FIRST") * is_nullable
    return Operator("{0}" + " DESC" * descending + nulls)(key)


def clause(keyword: str, items: Sequence[Scalar]) -> Sql:
    """Such as `ORDER BY a, b`, or nothing without items."""
    return _listing(f" {keyword} " * bool(items), ", ", "", len(items))(*items)


def row_number(partition: Sequence[Scalar] = (), order: Sequence[Scalar] = ()) -> Sql:
    window = clause("PARTITION BY", partition), clause("ORDER BY", order)
    return Operator("row_number() OVER ({0}{1})")(*window)
