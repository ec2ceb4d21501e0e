"""What a backend keeps of one knowledge base between calls.

Module state survives a rollback, so each part is kept with a token that was read from the tables
together with it. Nothing here depends on the role: rights are checked before any of it is used.
"""

from collections.abc import Callable, Iterator, Mapping
from operator import is_
from typing import Any, TypeVar, cast

from omqa.core.atoms import Predicate
from omqa.core.layout import Location
from omqa.store import spi
from omqa.store.counts import Counts

T = TypeVar("T")


class Parts:
    def __init__(self, schema: str):
        self._schema = schema
        self._counts: Counts | None = None
        self._revised: dict[str, tuple[str | None, Any]] = {}
        self._derived: dict[str, tuple[tuple[object, ...], Any]] = {}

    def counts(self, token: tuple[str, int, str | None]) -> Counts:
        counts = self._counts or Counts(self._schema)
        if counts.token != token:
            self._counts = None
            counts.refresh()
            self._counts = counts
        return counts

    def revised(
        self, name: str, part: str, token: str | None, sql: str, decode: Callable[[Any], T]
    ) -> T:
        """The decoded value of a query that changes only with the revisions of `part`."""
        if name not in self._revised or self._revised[name][0] != token:
            token, stored = spi.rows(
                f"SELECT (SELECT string_agg(number::text, ',' ORDER BY number) "
                f"FROM {self._schema}.revisions WHERE part = $1) AS token, ({sql}) AS stored",
                part,
            )[0]
            self._revised[name] = (token, decode(stored))
        return cast(T, self._revised[name][1])

    def derived(self, name: str, sources: tuple[object, ...], derive: Callable[[], T]) -> T:
        """Derived anew when one of the sources is another object."""
        if name not in self._derived or not all(map(is_, self._derived[name][0], sources)):
            self._derived[name] = (sources, derive())
        return cast(T, self._derived[name][1])


class Locations(Mapping[Predicate, Location]):
    """Worked out on demand, as there may be tens of thousands of predicates."""

    def __init__(self, numbers: Mapping[Predicate, int], locate: Callable[[int, int], Location]):
        self._numbers = numbers
        self._locate = locate

    def __getitem__(self, predicate: Predicate) -> Location:
        return self._locate(predicate.arity, self._numbers[predicate])

    def __contains__(self, predicate: object) -> bool:
        return predicate in self._numbers

    def __iter__(self) -> Iterator[Predicate]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)
