"""SQL text with holes for the ids of bound constants, so that one plan serves many values."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sqlglot import exp

from omqa.core.terms import Const

# No text that reaches SQL can hold it.
_MARK = "\0"


def hole(number: int) -> exp.Expr:
    return exp.Var(this=f"{_MARK}{number}{_MARK}")


class Template(NamedTuple):
    parts: tuple[str, ...]
    """SQL at the even places, and the number of a hole at the odd ones."""

    @classmethod
    def of(cls, query: exp.Expr, pretty: bool = False) -> "Template":
        return cls(tuple(query.sql("postgres", copy=False, pretty=pretty).split(_MARK)))

    @property
    def has_parameters(self) -> bool:
        return len(self.parts) > 1

    def fill(self, ids: Sequence[int | str]) -> str:
        return "".join(str(ids[int(p)]) if at % 2 else p for at, p in enumerate(self.parts))


@dataclass
class Parameters:
    ids: dict[Const, int] = field(default_factory=dict)
    """The bound constants that are holes, in the order of their holes."""
    are_swappable: bool = False
    """Whether the SQL is right for any other constants of the same blocks."""
    written: frozenset[Const] = frozenset()
    """The constants of the query's text. A hole may not take one: the rewriting would differ."""
    count: Callable[[str], int] | None = None
    """Runs a statement that counts. Its result may steer a plan but never decides an answer."""
    counts: dict[Template, int] = field(default_factory=dict)
    """The counts that depend on a hole."""

    def allow_swapping(self, written: frozenset[Const]) -> None:
        """Call before compiling a query in which bound values are arguments of atoms only."""
        self.written = written
        self.are_swappable = written.isdisjoint(self.ids)

    def hole_of(self, constant: Const) -> int | None:
        return list(self.ids).index(constant) if constant in self.ids else None

    def fill(self, template: Template) -> str:
        return template.fill(list(self.ids.values()))
