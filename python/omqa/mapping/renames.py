"""Keeps the SQL of a source working after its tables, columns and types were renamed."""

import re
from collections.abc import Collection, Mapping, Sequence

from omqa.mapping.sources import Stamp
from omqa.syntax.mappings.model import quoted, unquoted

_NAME = r'(?:(?>(?:"[^"]*")+)|[a-z_][a-z0-9_]*+)'
# In PostgreSQL's rendering keywords are in capitals, so a name after a table is its alias.
_TABLE = re.compile(
    rf"""'[^']*'
    | (?P<before>(?:FROM|JOIN|,)[ ]\(*+)(?P<only>ONLY[ ])?(?P<schema>{_NAME})\.(?P<name>{_NAME})
      (?![.(])(?P<alias>[ ]{_NAME})?
    | {_NAME}""",
    re.VERBOSE,
)


def with_old_names(
    sql: str, then: Sequence[Stamp], now: Sequence[Stamp], live: Sequence[Collection[str]]
) -> str:
    """Each renamed table is replaced with what shows it under the names that the SQL knows.

    >>> old, new = Stamp("s", "t", ("a",), ""), Stamp("s", "u", ("b",), "")
    >>> print(with_old_names("SELECT t.a FROM s.t WHERE (t.a > 1)", [old], [new], [["b"]]))
    SELECT t.a FROM "s"."u" "t"("a") WHERE (t.a > 1)
    """
    renamed = {
        old[:2]: (new, dict(zip(new.columns, old.columns, strict=False)), columns)
        for old, new, columns in zip(then, now, live, strict=True)
        if old[:3] != (*new[:2], new.columns[: len(old.columns)])
    }

    def replace(found: re.Match[str]) -> str:
        key = found["name"] and (unquoted(found["schema"]), unquoted(found["name"]))
        if key not in renamed:
            return found[0]
        new, old_names, columns = renamed[key]
        alias = found["alias"] or f" {quoted(key[1])}"
        # An alias with names of its own goes by position already.
        if not sql.startswith("(", found.end()):
            # A column that has come since may have taken the old name of another.
            names = (old_names.get(name, f"unmapped {at}") for at, name in enumerate(columns))
            alias += f"({', '.join(map(quoted, names))})"
        table = f"{quoted(new.schema)}.{quoted(new.name)}"
        return f"{found['before']}{found['only'] or ''}{table}{alias}"

    return _TABLE.sub(replace, sql) if renamed else sql


_STRING = r"(?:\b[eE]'(?:[^'\\]|\\.|'')*'|(?:'[^']*')+)"
_TYPE = rf"{_NAME}\.{_NAME}(?![\w.(])"
# As PostgreSQL writes a constant, and as sqlglot does.
_TYPED_STRING = re.compile(
    rf"(?P<before>CAST\({_STRING} AS |{_STRING}::)(?P<type>{_TYPE})|{_STRING}|(?P<name>{_NAME})"
)


def with_new_types(sql: str, successors: Mapping[str, Mapping[str, str]]) -> str:
    """PostgreSQL gave each string the type of the column beside it. This follows that column.

    `successors` has, for a type of the user's, the type that each of its columns has now.

    >>> now = {"s.mood": {"a": "text", "b": "s.mood"}}
    >>> print(with_new_types("t.a = 'x'::s.mood OR t.b IN ('x''::s.mood'::s.mood)", now))
    t.a = 'x'::text OR t.b IN ('x''::s.mood'::s.mood)
    """
    latest: dict[str, str] = {}

    def replace(found: re.Match[str]) -> str:
        if found["name"]:
            name = unquoted(found["name"])
            latest.update({first: now[name] for first, now in successors.items() if name in now})
        elif now := successors.get(found["type"]):
            return found["before"] + latest.get(found["type"], min(now.values()))
        return found[0]

    return _TYPED_STRING.sub(replace, sql)
