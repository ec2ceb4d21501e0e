"""The encodings of terms that a query states or computes."""

from dataclasses import dataclass

from sqlglot import exp

from omqa.core.families import BOOLEAN, RANKS
from omqa.core.terms import Const
from omqa.sparql.nodes import cast, helper, is_null, negate, only_if
from omqa.sqlgen.encoding import Columns, Encoding, Native


@dataclass(frozen=True)
class Fixed(Encoding):
    """The same term in every row."""

    constant: Const

    @property
    def types(self) -> tuple[str, ...]:
        return ()

    @property
    def tags(self) -> frozenset[str]:
        return frozenset({self.constant.tag})

    def text(self, columns: Columns) -> exp.Expr:
        return cast(self.constant.text, "text")

    def tag(self, columns: Columns) -> exp.Expr:
        return cast(self.constant.tag, "text")


@dataclass(frozen=True)
class Lexical(Encoding):
    """The text of terms that all have one tag."""

    only_tag: str

    @property
    def types(self) -> tuple[str, ...]:
        return ("text",)

    @property
    def tags(self) -> frozenset[str]:
        return frozenset({self.only_tag})

    def text(self, columns: Columns) -> exp.Expr:
        return columns[0]

    def tag(self, columns: Columns) -> exp.Expr:
        return cast(self.only_tag, "text")


@dataclass(frozen=True)
class Computed(Lexical):
    """The value of a boolean or of a number, which is spelled in the canonical way."""

    @property
    def types(self) -> tuple[str, ...]:
        return ("boolean",) if self.only_tag == BOOLEAN else ("numeric",)

    def text(self, columns: Columns) -> exp.Expr:
        if self.only_tag == BOOLEAN:
            return cast(columns[0], "text")
        return helper("number_text", columns[0], RANKS[self.only_tag])

    def native(self, columns: Columns) -> Native:
        return Native(columns[0], self.types[0])


@dataclass(frozen=True)
class Nullable(Encoding):
    """Another encoding, with NULL text where an outer join left its columns NULL."""

    inner: Encoding

    @property
    def types(self) -> tuple[str, ...]:
        return self.inner.types

    @property
    def tags(self) -> frozenset[str] | None:
        return self.inner.tags

    def text(self, columns: Columns) -> exp.Expr:
        return only_if(negate(is_null(columns[0].copy())), self.inner.text(columns))

    def tag(self, columns: Columns) -> exp.Expr:
        return self.inner.tag(columns)

    def native(self, columns: Columns) -> Native | None:
        return self.inner.native(columns)
