"""Plans: the algebra over SQL values instead of terms, so that every join is a plain equality."""

from dataclasses import dataclass

from sqlglot import exp

from omqa.core.terms import Var


@dataclass(frozen=True, slots=True)
class Formula:
    """A SQL expression in which `slot(n)` stands for `args[n]`. The tree is never changed."""

    tree: exp.Expr
    args: tuple["Value", ...] = ()


Value = Var | Formula


def slot(index: int) -> exp.Expr:
    return exp.Placeholder(this=str(index))


@dataclass(frozen=True, slots=True)
class Scan:
    """The rows of a table, subquery or VALUES list (without alias) whose columns equal `args`."""

    source: exp.Expr
    columns: tuple[str, ...]
    args: tuple[Value, ...]
    is_indexed: bool = False
    """Whether a look-up by any column is cheap."""


@dataclass(frozen=True, slots=True)
class Reference:
    """The rows of one of the plan's tables that equal `args`."""

    name: str
    args: tuple[Value, ...]


@dataclass(frozen=True, slots=True)
class Alternatives:
    """The rows of any branch that equal `args`. Variables of the branches are their own."""

    args: tuple[Value, ...]
    branches: tuple["Join", ...]
    distinct: bool = False


Input = Scan | Reference | Alternatives


@dataclass(frozen=True, slots=True)
class Exists:
    """Holds when `unless` does, or when the input has a row for the variables bound outside."""

    input: Input
    unless: Formula | None = None
    is_probed: bool = False
    """Whether to look each row up, where PostgreSQL might hash all of the input."""


@dataclass(frozen=True, slots=True)
class Join:
    """The heads of the rows on which the inputs agree and the tests hold, with duplicates."""

    head: tuple[Value, ...]
    inputs: tuple[Input, ...]
    tests: tuple[Formula | Exists, ...] = ()
    probes: frozenset[int] | None = None
    """None leaves the order to PostgreSQL. Otherwise the inputs are joined as listed, and those
    at these positions are looked up once for each row so far."""


@dataclass(frozen=True, slots=True)
class Table:
    """A named set of rows with columns c0, c1, … of these SQL types. Tables may be recursive."""

    name: str
    types: tuple[str, ...]
    branches: tuple[Join, ...]


@dataclass(frozen=True, slots=True)
class Plan:
    """The distinct rows of the branches, in columns c0, c1, … of these SQL types."""

    types: tuple[str, ...]
    branches: tuple[Join, ...]
    tables: tuple[Table, ...] = ()
    has_duplicates: bool = True
    """False where the branches are known to give each row once."""
