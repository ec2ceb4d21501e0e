"""omqa_create_view."""

from collections.abc import Mapping

from omqa.errors import BadValue, UnknownName, required
from omqa.server.asking import rewriting
from omqa.server.plans import open_context
from omqa.store import spi

_LONGEST_NAME_BYTES = 63


def create_view(
    name: str | None, cq: str | None, kb: str | None, types: object, search_path: str
) -> None:
    columns = rewriting(cq, open_context(kb, {}), {})[0].names
    types = _checked(types, columns)
    view = spi.value("SELECT parse_ident($1)", required(name, "name"))
    home = spi.value(
        "SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'omqa'"
    )
    call = f"{home}.omqa_answer({spi.literal(required(cq, 'cq'))}, {spi.literal(str(kb))})"
    # The view's name and the names of types mean what they mean to the caller.
    with spi.setting("search_path", search_path):
        values = [
            _converted(f"answer[{number}]", types.get(column, "pg_catalog.text"))
            for number, column in enumerate(columns, 1)
        ]
        selected = ", ".join(
            f"{value} AS {spi.quote(column)}"
            for value, column in zip(values, _unique(columns), strict=True)
        )
        spi.run(f"CREATE VIEW {spi.quote(*view)} AS SELECT {selected} FROM {call} AS answer")


def _checked(types: object, columns: tuple[str, ...]) -> Mapping[str, str]:
    if types is None:
        return {}
    if not isinstance(types, Mapping) or not all(isinstance(t, str) for t in types.values()):
        raise BadValue("types must map variables to SQL types", hint='For example: {"age": "int"}')
    for column in types:
        if column not in columns:
            raise BadValue(
                f'types names "{column}", which is not an answer variable',
                hint=f"The answer variables are: {', '.join(columns)}.",
            )
    return types


def _unique(columns: tuple[str, ...]) -> list[str]:
    """Column names that differ within PostgreSQL's length, for a variable that is repeated."""
    names: list[str] = []
    for number, column in enumerate(columns, 1):
        name = column.encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
        while name in names:
            suffix = f"_{number}"
            name = (
                name.encode()[: _LONGEST_NAME_BYTES - len(suffix)].decode(errors="ignore") + suffix
            )
            number += 1
        names.append(name)
    return names


def _converted(value: str, name: str) -> str:
    """SQL for the value as a type, once PostgreSQL has parsed that as one name and nothing more."""
    try:
        is_known = spi.value("SELECT pg_catalog.to_regtype($1) IS NOT NULL", name)
    except spi.errors.SyntaxError:
        is_known = False
    if not is_known:
        raise UnknownName(f'type "{name}" does not exist')
    # A comment at its end must not hide what follows.
    conversion = "SELECT omqa_internal.conversion_sql($1, pg_catalog.to_regtype($2), $2)"
    return str(spi.value(conversion, value, name + "\n"))
