"""The cells of RDF lists, kept until it is known which lists belong to axioms."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from omqa.core.namespaces import RDF

if TYPE_CHECKING:
    import sqlite3

FIRST = RDF + "first"
REST = RDF + "rest"
NIL = RDF + "nil"

_IN_MEMORY_BYTES = 128 << 20
_BYTES_PER_TRIPLE = 300


class ListCells:
    """Data may hold any number of lists, so past some size they go to a temporary file."""

    def __init__(self) -> None:
        self._values: dict[tuple[str, str], list[str]] = {}
        self._bytes = 0
        self._count = 0
        self._file: sqlite3.Connection | None = None

    def __len__(self) -> int:
        return self._count

    def add(self, node: str, predicate: str, value: str) -> None:
        self._values.setdefault((node, predicate), []).append(value)
        self._count += 1
        self._bytes += _BYTES_PER_TRIPLE + len(value)
        if self._bytes > _IN_MEMORY_BYTES:
            self._spill()

    def _spill(self) -> None:
        if self._file is None:
            import sqlite3

            # Without a name, SQLite makes a file that is gone when it is closed.
            self._file = sqlite3.connect("")
            self._file.execute("CREATE TABLE cells (node, is_first, value)")
            self._file.execute("CREATE INDEX nodes ON cells (node)")
        rows = ((node, predicate == FIRST, value) for node, predicate, value in self._held())
        self._file.executemany("INSERT INTO cells VALUES (?, ?, ?)", rows)
        self._values.clear()
        self._bytes = 0

    def _held(self) -> Iterator[tuple[str, str, str]]:
        for (node, predicate), values in self._values.items():
            for value in values:
                yield node, predicate, value

    def get(self, node: str) -> tuple[str, str] | None:
        """The first and the rest of a node that has exactly one of each."""
        firsts = set(self._values.get((node, FIRST), ()))
        rests = set(self._values.get((node, REST), ()))
        if self._file is not None:
            query = "SELECT is_first, value FROM cells WHERE node = ?"
            for is_first, value in self._file.execute(query, (node,)):
                (firsts if is_first else rests).add(value)
        return (firsts.pop(), rests.pop()) if len(firsts) == len(rests) == 1 else None

    def drain(self) -> Iterator[tuple[str, str, str]]:
        """Every triple, for the last time."""
        if self._file is not None:
            for node, is_first, value in self._file.execute("SELECT * FROM cells"):
                yield node, FIRST if is_first else REST, value
            self._file.close()
        yield from self._held()
