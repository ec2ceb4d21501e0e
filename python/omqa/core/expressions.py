"""The expressions of filters and of computed values, with the meaning that SPARQL gives them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from omqa.core.terms import Const, Var


@dataclass(frozen=True, slots=True)
class Outer:
    """A value of the row for which an enclosing `LeftJoin` or `Exists` is evaluated.

    It may be unbound. To everything inside that goal it is a constant of unknown value.
    """

    name: str


@dataclass(frozen=True, slots=True)
class Apply:
    """An operator, a built-in function (in upper case), or a cast (named by its datatype)."""

    function: str
    args: tuple["Expression", ...]


Leaf = Var | Const | Outer
Expression = Leaf | Apply

# Holds if its two arguments are the same term, or if one of them is unbound.
COMPATIBLE = "compatible"
# Holds of a term that may equal one of the numbers after it. The dictionary has an index for this.
NEAR = "near"
# The text that an answer shows for a term.
PRINTED = "printed"
# Without arguments, each call of these gives another value.
VOLATILE = frozenset({"RAND", "UUID", "STRUUID", "BNODE"})


def apply(function: str, *args: Expression) -> Apply:
    return Apply(function, args)


def leaves_of(expression: Expression) -> Iterator[Leaf]:
    pending = [expression]
    while pending:
        if isinstance(part := pending.pop(), Apply):
            pending += reversed(part.args)
        else:
            yield part


def variables_of(expression: Expression) -> tuple[Var, ...]:
    return tuple({leaf: None for leaf in leaves_of(expression) if isinstance(leaf, Var)})


def is_correlated(expression: Expression) -> bool:
    return any(isinstance(leaf, Outer) for leaf in leaves_of(expression))


def map_leaves(expression: Expression, change: Callable[[Leaf], Expression]) -> Expression:
    if isinstance(expression, Apply):
        return Apply(expression.function, tuple([map_leaves(a, change) for a in expression.args]))
    return change(expression)


def allowed_values(expression: Expression) -> int | None:
    """For a test such as `?n = 17` or `?n IN (1, 2)`: how many values it leaves the variable."""
    match expression:
        case Apply("||", args):
            counts = list(map(allowed_values, args))
            return None if None in counts else sum(filter(None, counts))
        case Apply("=" | "IN" | "SAMETERM" | "near", args):
            is_plain = [type(arg) for arg in args if not isinstance(arg, Const)] == [Var]
            return len(args) - 1 if is_plain else None
    return None
