"""How the columns of a SQL relation stand for terms."""

import json
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlglot import exp

from omqa.core.layout import DICTIONARY
from omqa.core.terms import Const

Columns = Sequence[exp.Expr]


class Native(NamedTuple):
    """A literal as the SQL value that it was mapped from."""

    value: exp.Expr
    sql_type: str


class Encoding(ABC):
    """Spells a term from its columns, which it takes over: pass fresh nodes.

    Under one encoding, terms are equal exactly when their columns are. Columns are never NULL,
    and where an outer join makes them so, the text means nothing.
    """

    @property
    @abstractmethod
    def types(self) -> tuple[str, ...]:
        """The SQL type of each column. A constant has none."""

    @property
    @abstractmethod
    def tags(self) -> frozenset[str] | None:
        """The tags that the term may have, if known."""

    @abstractmethod
    def text(self, columns: Columns) -> exp.Expr: ...

    @abstractmethod
    def tag(self, columns: Columns) -> exp.Expr: ...

    def native(self, columns: Columns) -> Native | None:
        """The literal's value, where a column holds it in the SQL type natural to its one tag."""
        return None


@dataclass(frozen=True, eq=False)
class Stored(Encoding):
    """A dictionary id. Within one statement, all ids can be compared with each other."""

    schema: str
    known_tags: frozenset[str] | None
    unstored: Mapping[int, Const]
    """Constants of the query or ontology that are not in the dictionary, by negative id."""

    @property
    def types(self) -> tuple[str, ...]:
        return ("bigint",)

    @property
    def tags(self) -> frozenset[str] | None:
        return self.known_tags

    def text(self, columns: Columns) -> exp.Expr:
        return self._look_up("text", columns[0])

    def tag(self, columns: Columns) -> exp.Expr:
        return _only_tag(self.tags) or self._look_up("tag", columns[0])

    def _look_up(self, field: str, term_id: exp.Expr) -> exp.Expr:
        entry = exp.Select(
            expressions=[exp.column(field, "entry", quoted=True)],
            from_=exp.From(this=exp.table_(DICTIONARY, self.schema, quoted=True, alias="entry")),
            where=exp.Where(this=exp.EQ(this=exp.column("id", "entry"), expression=term_id)),
        )
        if not self.unstored:
            return exp.Subquery(this=entry)
        spelled = json.dumps({n: getattr(c, field) for n, c in self.unstored.items()})
        unstored = exp.Anonymous(
            this="jsonb_extract_path_text",
            expressions=[exp.Literal.string(spelled), exp.cast(term_id, "text")],
        )
        return exp.Coalesce(this=exp.Subquery(this=entry), expressions=[unstored])


@dataclass(frozen=True)
class Spelled(Encoding):
    """Text and tag in a column each: any term at all."""

    known_tags: frozenset[str] | None = None

    @property
    def types(self) -> tuple[str, ...]:
        return ("text", "text")

    @property
    def tags(self) -> frozenset[str] | None:
        return self.known_tags

    def text(self, columns: Columns) -> exp.Expr:
        return columns[0]

    def tag(self, columns: Columns) -> exp.Expr:
        return _only_tag(self.tags) or columns[1]


def _only_tag(tags: frozenset[str] | None) -> exp.Expr | None:
    if tags is None or len(tags) != 1:
        return None
    return exp.cast(exp.Literal.string(next(iter(tags))), "text")


class Output(NamedTuple):
    """One term of each row. An unbound term has NULL text."""

    encoding: Encoding
    columns: tuple[str, ...]

    def of(self, table: str) -> list[exp.Expr]:
        return [exp.column(name, table) for name in self.columns]


class Relation(NamedTuple):
    """A self-contained query, and the terms that its rows stand for."""

    query: exp.Query
    outputs: tuple[Output, ...]
