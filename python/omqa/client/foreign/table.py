"""One foreign table: a query, and the conditions on its columns that `bind` can take."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from psycopg import sql
from psycopg.types.json import Jsonb

from omqa.client.database import BATCH_ROWS, KnowledgeBase, in_batches
from omqa.client.foreign.remote import Remotes
from omqa.errors import BadValue, UnknownName

# Each combination of values is a call of its own. Past this many, one scan is cheaper.
MAX_BINDINGS = 100
# A call costs about as much as fetching this many rows. The planner is told of rows alone.
ROWS_PER_CALL = 200
# The types whose input function cuts a value short, and their bytes.
_CUTTING_TYPES = {"name": 63, '"char"': 1}


class ForeignColumn(NamedTuple):
    name: str
    type: str
    variable: str

    @property
    def is_text(self) -> bool:
        """Only then does equality of values mean equality of lexical forms: 42 is also "+042"."""
        return self.type == "text"


class ColumnIn(NamedTuple):
    """The column equals one of the values."""

    column: str
    values: Sequence[object]


class _AnswerLayout(NamedTuple):
    positions: dict[str, int]
    """Where in an answer each column is."""
    bindable: dict[str, str]
    """The variable of each column that may be bound."""
    rows: float
    transaction: object
    """The knowledge base may have changed by the next."""


class ForeignTable:
    def __init__(
        self, remotes: Remotes, options: Mapping[str, str], columns: Sequence[ForeignColumn]
    ):
        if "query" not in options:
            raise BadValue(
                'the foreign table has no option "query"',
                hint="For example: OPTIONS (query 'q(?who) :- Employee(?who)')",
            )
        self._remotes = remotes
        self._options = options
        self._columns = columns
        self._kb = options.get("kb", "default")
        self._query = options["query"]
        self._query_options = _query_options(options.get("options", "{}"))
        self._fetch_size = _fetch_size(options.get("fetch_size", str(BATCH_ROWS)))
        self._promises_plain_equality = _switch(options, "plain_equality")
        self._shape: _AnswerLayout | None = None

    def estimate(self, conditions: Iterable[ColumnIn]) -> int:
        bindings = self.bindings(conditions)
        if bindings == [{}]:
            return max(1, round(self._described().rows))
        with self._remotes.open(self._options, self._kb) as kb:
            rows = self._estimate(kb, bindings[0]) if bindings else 0
        return max(1, round(rows * len(bindings)))

    def lookups(self) -> list[tuple[tuple[str, ...], int]]:
        """The columns that a join may give values to, and what one such call costs in rows."""
        return [((column,), ROWS_PER_CALL) for column in self._bindable()]

    def bindings(self, conditions: Iterable[ColumnIn]) -> list[dict[str, Any]]:
        """Values of `bind` whose answers are disjoint and cover the rows that may match."""
        bindable = self._bindable()
        choices: dict[str, list[object]] = {}
        for column, given in conditions:
            values = [value for value in given if value is not None]
            if column in bindable and all(isinstance(value, str) for value in values):
                narrowed = {**choices, bindable[column]: list(dict.fromkeys(values))}
                if math.prod(map(len, narrowed.values())) <= MAX_BINDINGS:
                    choices = narrowed
        return [
            {variable: {"text": value} for variable, value in zip(choices, values, strict=True)}
            for values in product(*choices.values())
        ]

    def explain(self, conditions: Iterable[ColumnIn]) -> Iterator[str]:
        yield f"query: {self._query}"
        for bind in filter(None, self.bindings(conditions)):
            yield f"bind: {json.dumps(bind, ensure_ascii=False)}"

    def scan(self, conditions: Iterable[ColumnIn]) -> Iterator[dict[str, str | None]]:
        """The caller checks the conditions again."""
        positions = self._described().positions
        narrow = [column for column in self._columns if column.type in _CUTTING_TYPES]
        if not (bindings := self.bindings(conditions)):
            return
        with self._remotes.open(self._options, self._kb) as kb:
            bind = sql.Identifier("each_bind")
            query = sql.SQL("SELECT answer FROM pg_catalog.unnest({}) {}, {} answer").format(
                list(map(Jsonb, bindings)),
                bind,
                kb.call("omqa_answer", self._query, options=self._query_options, bind=bind),
            )
            for (answer,) in in_batches(kb.connection, query, self._fetch_size):
                self._remotes.relay_messages()
                for column in narrow:
                    _check_fits(answer[positions[column.name]], column)
                yield {column: answer[position] for column, position in positions.items()}
        self._remotes.relay_messages()

    def _bindable(self) -> Mapping[str, str]:
        """None, where a collation or a cast could make other values equal."""
        is_safe = self._promises_plain_equality or self._remotes.backend.has_plain_equality()
        return self._described().bindable if is_safe else {}

    def _described(self) -> _AnswerLayout:
        transaction = self._remotes.transaction()
        if self._shape is None or self._shape.transaction is not transaction:
            with self._remotes.open(self._options, self._kb) as kb:
                head = kb.rows("omqa_columns", self._query)
                rows = self._estimate(kb, {})
            names = [name for name, _ in head]
            positions = {column.name: _position(column, names) for column in self._columns}
            # Binding before a limit would pick other rows, and N-Triples is not what `text` takes.
            options = self._query_options
            may_bind = options.get("limit") is None and options.get("terms") in (None, "plain")
            bindable = {
                column.name: column.variable
                for column in self._columns
                if may_bind and column.is_text and head[positions[column.name]][1]
            }
            self._shape = _AnswerLayout(positions, bindable, rows, transaction)
        return self._shape

    def _estimate(self, kb: KnowledgeBase, bind: dict[str, Any]) -> float:
        return float(kb.value("omqa_estimate", self._query, options=self._query_options, bind=bind))


def _position(column: ForeignColumn, variables: Sequence[str]) -> int:
    if column.variable not in variables:
        raise UnknownName(
            f'the query has no answer variable "{column.variable}" for the column "{column.name}"',
            hint=f"It has: {', '.join(variables)}. "
            "Rename the column, or give it OPTIONS (variable '…').",
        )
    return variables.index(column.variable)


def _query_options(text: str) -> dict[str, Any]:
    try:
        if isinstance(options := json.loads(text), dict):
            return options
    except ValueError:
        pass
    raise BadValue(f'the option "options" must be a JSON object, not: {text}')


def _fetch_size(text: str) -> int:
    if not (text.isdecimal() and int(text) > 0):
        raise BadValue(f'the option "fetch_size" must be a positive whole number, not: {text}')
    return int(text)


def _switch(options: Mapping[str, str], name: str) -> bool:
    if (text := options.get(name, "false")).lower() not in ("true", "on", "false", "off"):
        raise BadValue(f'the option "{name}" must be true or false, not: {text}')
    return text.lower() in ("true", "on")


def _check_fits(value: str | None, column: ForeignColumn) -> None:
    if value and len(value.encode()) > _CUTTING_TYPES[column.type]:
        raise BadValue(f'a value is too long for the column "{column.name}" of type {column.type}')
