"""A parsed SPARQL query. Prefixes, abbreviations and `SELECT *` are already expanded."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Literal, TypeVar

from omqa.core.atoms import INTERNAL
from omqa.core.terms import Const, Term, Var

Node = TypeVar("Node")


def hidden(name: str) -> Var:
    """A variable that no query can name: a blank node, or one that the compiler needs."""
    return Var(INTERNAL + name)


def is_hidden(variable: Var) -> bool:
    return variable.name.startswith(INTERNAL)


@dataclass(frozen=True, slots=True)
class Operation:
    """An operator, a built-in function (in upper case), or a cast (named by its datatype)."""

    name: str
    args: tuple["Expression", ...]


@dataclass(frozen=True, slots=True)
class Exists:
    pattern: "Group"


@dataclass(frozen=True, slots=True)
class Aggregate:
    name: str
    args: tuple["Expression", ...]
    """One expression. COUNT(*) has none, and COUNT(DISTINCT *) every variable in scope."""
    distinct: bool = False
    star: bool = False
    separator: str = " "


Expression = Var | Const | Operation | Exists | Aggregate


@dataclass(frozen=True, slots=True)
class Path:
    """A property path. The parts of "!" are the excluded properties, read forwards."""

    operator: Literal["^", "/", "|", "*", "+", "?", "!", "to blank"]
    parts: tuple["Path | Const", ...]


@dataclass(frozen=True, slots=True)
class Triple:
    subject: Term
    predicate: Term | Path
    object: Term


@dataclass(frozen=True, slots=True)
class Table:
    """VALUES. None stands for UNDEF."""

    variables: tuple[Var, ...]
    rows: tuple[tuple[Const | None, ...], ...]


@dataclass(frozen=True, slots=True)
class Basic:
    """A basic graph pattern, with its property paths."""

    triples: tuple[Triple, ...]


@dataclass(frozen=True, slots=True)
class Union:
    branches: tuple["Group", ...]


@dataclass(frozen=True, slots=True)
class Optional:
    pattern: "Group"


@dataclass(frozen=True, slots=True)
class Minus:
    pattern: "Group"


@dataclass(frozen=True, slots=True)
class Bind:
    variable: Var
    expression: Expression


@dataclass(frozen=True, slots=True)
class Group:
    """`{ … }`: the parts are combined from left to right, and the filters test the result."""

    parts: tuple["Part", ...]
    filters: tuple[Expression, ...] = ()


@dataclass(frozen=True, slots=True)
class SortKey:
    expression: Expression
    descending: bool = False


@dataclass(frozen=True, slots=True)
class Select:
    """The fields are in the order of evaluation."""

    where: Group
    keys: tuple[Bind, ...] | None = None
    """None without grouping. Aggregates without GROUP BY make one group, with no keys."""
    having: tuple[Expression, ...] = ()
    values: Table | None = None
    binds: tuple[Bind, ...] = ()
    order: tuple[SortKey, ...] = ()
    variables: tuple[Var, ...] = ()
    distinct: bool = False
    offset: int = 0
    limit: int | None = None


Part = Basic | Table | Group | Union | Select | Optional | Minus | Bind
Form = Literal["select", "ask", "construct", "describe"]


@dataclass(frozen=True, slots=True)
class Query:
    form: Form
    select: Select
    template: tuple[Triple, ...] = ()
    """Of CONSTRUCT. Its blank nodes are hidden variables."""
    described: tuple[Term, ...] = ()


def children(node: object) -> Iterator[Any]:
    """The nodes and terms directly within a node or a tuple."""
    if is_dataclass(node):
        node = tuple(getattr(node, field.name) for field in fields(node))
    if type(node) is tuple:
        for child in node:
            if type(child) is tuple:
                yield from children(child)
            elif isinstance(child, Var | Const) or is_dataclass(child):
                yield child


def walk(node: object, skip: tuple[type, ...] = ()) -> Iterator[Any]:
    """The node and all within it, but nothing within nodes of the types to skip."""
    yield node
    if not isinstance(node, skip):
        for child in children(node):
            yield from walk(child, skip)


def mentioned(node: object) -> list[Var]:
    return list({term: None for term in walk(node) if isinstance(term, Var)})


def rebuild(node: Node, change: Callable[[Any], Any]) -> Node:
    """The node with `change` applied to each of its `children`."""

    def changed(child: Any) -> Any:
        if type(child) is tuple:
            return tuple(map(changed, child))
        return change(child) if isinstance(child, Var | Const) or is_dataclass(child) else child

    whole: Any = node
    if is_dataclass(node):
        whole = replace(whole, **{f.name: changed(getattr(node, f.name)) for f in fields(node)})
    elif type(node) is tuple:
        whole = changed(node)
    return whole  # type: ignore[no-any-return]


def in_scope(part: Part) -> list[Var]:
    """The variables that a pattern may bind (SPARQL 1.1, section 18.2.1), in order."""
    match part:
        case Basic():
            return [variable for variable in mentioned(part) if not is_hidden(variable)]
        case Table(variables=variables) | Select(variables=variables):
            return list(variables)
        case Group(parts=parts) | Union(branches=parts):
            return list({variable: None for inner in parts for variable in in_scope(inner)})
        case Optional(pattern):
            return in_scope(pattern)
        case Bind(variable):
            return [variable]
        case Minus():
            return []
