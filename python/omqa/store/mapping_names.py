"""The classes and properties that rows name, as in `ex:{id} a ex:{kind}`.

A role learns only those that the rows it may read give.
"""

import json
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import chain

from omqa.core.atoms import TRIPLE, Predicate
from omqa.mapping.export import names_query, read_names
from omqa.sqlgen.answers import sql_of
from omqa.store import spi
from omqa.store.mapping_sources import blamed_on
from omqa.store.mappings import Loaded, MappingRow
from omqa.store.search_path import rows_under_callers_path

ComputedNames = tuple[Predicate, ...]

_KEPT = "SELECT digest, names FROM omqa_internal.readable_names WHERE kb_schema = $1"


def computed_names(schema: str, loaded: Loaded, may_read_rows: bool) -> ComputedNames:
    """Those that are kept and that the caller may see, and perhaps those of the other mappings."""
    kept = dict(spi.rows(_KEPT, schema))
    found = (
        _decoded(kept[row.digest]) if row.digest in kept else _read(row, loaded)
        for row in _naming_rows(loaded)
        if may_read_rows or row.digest in kept
    )
    return _shared(tuple(dict.fromkeys(chain.from_iterable(found))))


def keep_names(schema: str, loaded: Loaded, reread: Callable[[str], bool]) -> None:
    """For the caller's own mappings, where the names would be the same for any full reader."""
    rows = list(_naming_rows(loaded))
    lasting = {row.digest for row in rows if not (row.is_own and reread(row.name))}
    spi.run(
        "DELETE FROM omqa_internal.administered_names "
        "WHERE kb_schema = $1 AND digest <> ALL ($2::text[])",
        schema,
        list(lasting),
    )
    kept = dict(spi.rows(_KEPT, schema))
    for row in {row.digest: row for row in rows if row.is_own and row.digest not in kept}.values():
        tables = [key for source in row.sources for key in source.tables]
        if all(source.is_self_contained for source in row.sources) and spi.value(
            "SELECT omqa_internal.may_read_all($1::text[])", tables
        ):
            spi.run(
                "INSERT INTO omqa_internal.administered_names VALUES ($1, $2, $3::text[], $4)",
                schema,
                row.digest,
                tables,
                json.dumps(_read(row, loaded)),
            )


def _naming_rows(loaded: Loaded) -> Iterator[MappingRow]:
    for row in loaded.rows:
        patterns = (pattern for _, patterns in row.definition.views for pattern in patterns)
        if any(pattern.predicate == TRIPLE for pattern in patterns):
            yield row


def _read(row: MappingRow, loaded: Loaded) -> Sequence[Predicate]:
    own = [
        assertion
        for assertion in loaded.mappings.assertions
        if assertion.mapping == row.name and assertion.pattern.predicate == TRIPLE
    ]
    with blamed_on(row.name):
        try:
            return read_names(rows_under_callers_path(sql_of(names_query(own))))
        except spi.errors.InsufficientPrivilege:
            return ()


@lru_cache(maxsize=64)
def _decoded(text: str) -> ComputedNames:
    return tuple(Predicate(*name) for name in json.loads(text))


@lru_cache(maxsize=16)
def _shared(names: ComputedNames) -> ComputedNames:
    """The same object for the same names, so that what is derived from them can be kept."""
    return names
