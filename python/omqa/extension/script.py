"""Builds the scripts that CREATE EXTENSION and ALTER EXTENSION UPDATE run."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from omqa import __version__
from omqa.extension import sources
from omqa.extension.macro import expand_macros

_GUARD = "\\echo Use CREATE EXTENSION or ALTER EXTENSION to load this file. \\quit\n"
_TOKEN = re.compile(
    r"""(?P<comment>--[^\n]*|/\*.*?\*/)|(?P<tag>\$\w*\$).*?(?P=tag)|'[^']*'|"[^"]*"|\w+|.""",
    re.DOTALL,
)
_CREATES_FUNCTION = re.compile(r"CREATE\s+(?:OR\s+REPLACE\s+)?(?=FUNCTION|PROCEDURE)")
_ABOUT_FUNCTION = re.compile(r"(COMMENT|GRANT\s+\w+|REVOKE\s+\w+)\s+ON\s+(FUNCTION|PROCEDURE)")
_FUNCTIONS_MARK = "\n@functions;\n"
_OBJECTS_MARK = re.compile(r"^@objects\((\w+\.sql)\);$", re.MULTILINE)

_FOR_EACH_FUNCTION = """DO $do$ DECLARE
  routine pg_catalog.regprocedure;
BEGIN
  FOR routine IN
    SELECT p.oid FROM pg_proc p JOIN pg_depend ON classid = 'pg_proc'::regclass AND objid = p.oid
    WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'omqa')
      AND {test} ORDER BY p.oid DESC
  LOOP
    EXECUTE format('{command}', routine);
  END LOOP;
END $do$;"""
# An internal function that nothing depends on may change its parameters' names and its result.
_DROP_INTERNAL = _FOR_EACH_FUNCTION.format(
    test="pronamespace = 'omqa_internal'::regnamespace AND NOT EXISTS ("
    "SELECT FROM pg_depend WHERE refclassid = 'pg_proc'::regclass AND refobjid = p.oid)",
    command="DROP ROUTINE %s",
)
# Defining a function again clears the mark, so it stays on those that this version lacks.
_MARK_OUTDATED = _FOR_EACH_FUNCTION.format(
    test="prokind <> 'a'", command="ALTER ROUTINE %s SET omqa.is_outdated = on"
)
_DROP_OUTDATED = _FOR_EACH_FUNCTION.format(
    test="'omqa.is_outdated=on' = ANY (proconfig)", command="DROP ROUTINE %s"
)
# The event triggers would run on functions that are half replaced.
_SWITCH_EVENT_TRIGGERS = """DO $do$ DECLARE
  switched name;
BEGIN
  FOR switched IN
    SELECT evtname FROM pg_event_trigger JOIN pg_proc p ON p.oid = evtfoid
    WHERE pronamespace = 'omqa_internal'::regnamespace
  LOOP
    EXECUTE format('ALTER EVENT TRIGGER %I {}', switched);
  END LOOP;
END $do$;"""
# The script finds the extension's schema first, where any user may have put a function.
_PIN = "SET LOCAL search_path = pg_catalog, pg_temp;"
_UNPIN = "SET LOCAL search_path = @extschema@, pg_temp;"
_FINISH = "SELECT omqa_internal.finish_installation();\n"


def install_script() -> str:
    """The files of sql/: setup.sql, then the others by name."""
    files = sorted(sources.SQL.glob("*.sql"), key=lambda file: (file.stem != "setup", file.name))
    return "\n".join([*map(_expanded, files), _FINISH])


def update_script(written: Path) -> str:
    """A script of sql/updates/, with what it would otherwise repeat of the install script.

    The line `@functions;`, or else the end, stands for defining every function again and dropping
    those that are gone. `@objects(file.sql);` stands for all else that is in that file of sql/.
    """
    text = _OBJECTS_MARK.sub(lambda mark: _objects(sources.SQL / mark[1]), _expanded(written))
    before, _, after = text.partition(_FUNCTIONS_MARK)
    current = list(statements(install_script()))
    steps = [
        before,
        *(_PIN, _SWITCH_EVENT_TRIGGERS.format("DISABLE"), _DROP_INTERNAL, _MARK_OUTDATED, _UNPIN),
        *_redefinitions(current),
        *(_PIN, _DROP_OUTDATED, _SWITCH_EVENT_TRIGGERS.format("ENABLE ALWAYS"), _UNPIN),
        *filter(_ABOUT_FUNCTION.match, current),
        after,
        _FINISH,
    ]
    return "\n".join(steps)


def _redefinitions(script: Iterable[str]) -> Iterator[str]:
    for statement in filter(_CREATES_FUNCTION.match, script):
        yield _CREATES_FUNCTION.sub("CREATE OR REPLACE ", statement, count=1)


def _expanded(file: Path) -> str:
    text = file.read_text(encoding="utf-8")
    return expand_macros(text.replace("@version@", __version__), __version__)


def _objects(file: Path) -> str:
    return "\n".join(
        statement
        for statement in statements(_expanded(file))
        if not (_CREATES_FUNCTION.match(statement) or _ABOUT_FUNCTION.match(statement))
    )


def write_scripts(folder: Path) -> list[Path]:
    """Write all that belongs in a server's extension folder, but for omqa.control."""
    files = {f"omqa--{__version__}.sql": _GUARD + install_script()}
    for written in sorted(sources.UPDATES.glob(f"omqa--*--{__version__}.sql")):
        files[written.name] = _GUARD + update_script(written)
    for file in sources.WRAPPER_FILES:
        files[file.name] = file.read_text(encoding="utf-8")
    # Only the wrapper's validator has changed. The first line of its script is for psql.
    wrapper = statements(files["omqa_fdw--1.1.sql"].partition("\n")[2])
    files["omqa_fdw--1.0--1.1.sql"] = _GUARD + "\n".join(_redefinitions(wrapper))
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in files]


def statements(script: str) -> Iterator[str]:
    """Split SQL at its semicolons, and drop the comments.

    >>> list(statements("SELECT ';'; -- a;\\nDO $b$ x; $b$;"))
    ["SELECT ';';", 'DO $b$ x; $b$;']
    >>> len(list(statements("CREATE FUNCTION f() BEGIN ATOMIC SELECT CASE … END; END; SELECT;")))
    2
    """
    tokens: list[str] = []
    open_blocks = 0
    for token in _TOKEN.finditer(script + "\n;"):
        tokens.append(" " if token["comment"] else token[0])
        if token[0] == "ATOMIC" or (open_blocks and token[0] in ("CASE", "END")):
            open_blocks += -1 if token[0] == "END" else 1
        elif token[0] == ";" and not open_blocks:
            if (statement := "".join(tokens).strip()) != ";":
                yield statement
            tokens.clear()
