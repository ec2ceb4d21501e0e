"""Says which mapping is behind an error, and which reads what has since been replaced."""

import re
from collections.abc import Iterator

import plpy

from omqa.errors import Message, OmqaError
from omqa.mapping.sources import MappingSource
from omqa.store import spi
from omqa.store.mapping_sources import error_with
from omqa.store.mapping_tables import Registered
from omqa.store.mappings import Loaded
from omqa.store.search_path import rows_under_callers_path

# No source is at fault for these, and trying each again would make matters worse.
_ABOUT_THE_SERVER = ("25", "40", "53", "54", "55P03", "57", "58", "72", "XX")
_BEFORE_ANY_ROW = "42"


def blamed(
    loaded: Loaded | None,
    statement: str,
    sqlstate: str,
    message: str,
    detail: str | None,
    hint: str | None,
) -> OmqaError:
    """The error of a statement, with the name of a mapping whose source fails alike by itself."""
    if loaded and not sqlstate.startswith(_ABOUT_THE_SERVER):
        for row in loaded.rows:
            for source in row.sources:
                tables = [loaded.tables[key] for key in source.tables]
                if _is_read(source, tables, statement) and _fails(
                    source, tables, sqlstate, message
                ):
                    return error_with(sqlstate, f'mapping "{row.name}": {message}', detail, hint)
    return error_with(sqlstate, message, detail, hint)


def _is_read(source: MappingSource, tables: list[Registered], statement: str) -> bool:
    if source.is_opaque:
        return source.sql in statement
    return all(spi.quote(table.name[1]) in statement for table in tables)


def _fails(source: MappingSource, tables: list[Registered], sqlstate: str, message: str) -> bool:
    def column_sql(table: int, column: int) -> str:
        return f"t{table}.{spi.quote(tables[table].columns[column])}"

    values = [
        expression.with_columns(column_sql) if expression else f"t0.{spi.quote(name)}"
        for name, _, expression in source.outputs.values()
    ]
    inputs = [f"({source.sql})"] if source.is_opaque else [spi.quote(*t.name) for t in tables]
    tests = [f"({condition.with_columns(column_sql)})" for condition in source.conditions]
    query = (
        f"SELECT ARRAY[{', '.join(f'count({value})' for value in values) or 'count(*)'}] "
        f"FROM {', '.join(f'{rows} t{number}' for number, rows in enumerate(inputs))} "
        f"WHERE {' AND '.join(tests) or 'true'}"
    )
    try:
        rows_under_callers_path(query + " LIMIT 0" * sqlstate.startswith(_BEFORE_ANY_ROW))
    except plpy.SPIError as error:
        if spi.sqlstate_of(error).startswith(_ABOUT_THE_SERVER):
            raise
        # Only the aliases may differ.
        is_alike = _without_aliases(str(error)) == _without_aliases(message)
        return spi.sqlstate_of(error) == sqlstate and is_alike
    return False


def _without_aliases(message: str) -> str:
    return re.sub(r"\b[a-z]\w*\d\.", "", message)


def replacement_warnings(loaded: Loaded) -> Iterator[Message]:
    """After a migration by copy and swap, a mapping still follows what was renamed."""
    for row in loaded.rows:
        for first, now in dict.fromkeys(
            names for source in row.sources for names in _replaced(source, loaded)
        ):
            yield Message(
                "warning",
                f'mapping "{row.name}" was written for {first}, but still reads {now}',
                hint=f"It followed the renaming. Drop {now}, or map it again.",
            )


def _replaced(source: MappingSource, loaded: Loaded) -> Iterator[tuple[str, str]]:
    """The first and the present name of each table and column whose first name another has."""
    values = [*source.conditions, *(output.expression for output in source.outputs.values())]
    used = {place for value in values if value for place in value.columns}
    for number, key in enumerate(source.tables):
        table = loaded.tables[key]
        if table.has_namesake:
            yield ".".join(table.first_name), ".".join(table.name)
        for place, (first, now) in enumerate(zip(table.first_columns, table.columns, strict=True)):
            if (
                first != now
                and first in table.live
                and (source.is_opaque or (number, place) in used)
            ):
                yield f"{table.name[1]}.{first}", f"{table.name[1]}.{now}"
