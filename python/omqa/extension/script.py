"""Builds the scripts that CREATE EXTENSION and ALTER EXTENSION UPDATE run."""

import re
from collections.abc import Iterator
from pathlib import Path

from omqa import __version__
from omqa.extension import sources
from omqa.extension.macro import expand_macros

_GUARD = "\\echo Use CREATE EXTENSION or ALTER EXTENSION to load this file. \\quit\n"
_TOKEN = re.compile(
    r"""(?P<comment>--[^\n]*|/\*.*?\*/)|(?P<tag>\$\w*\$).*?(?P=tag)|'[^']*'|"[^"]*"|\w+|.""",
    re.DOTALL,
)
_CREATES_FUNCTION = re.compile(r"CREATE\s+(?=FUNCTION|PROCEDURE)")
_ABOUT_FUNCTION = re.compile(
    r"CREATE\s+(OR\s+REPLACE\s+)?(FUNCTION|PROCEDURE)"
    r"|(COMMENT|GRANT\s+\w+|REVOKE\s+\w+)\s+ON\s+(FUNCTION|PROCEDURE)"
)


def install_script() -> str:
    """The files of sql/: setup.sql, then the others by name."""
    files = sorted(sources.SQL.glob("*.sql"), key=lambda file: (file.stem != "setup", file.name))
    text = "\n".join(file.read_text(encoding="utf-8") for file in files)
    return expand_macros(text.replace("@version@", __version__), __version__)


def update_script(written: Path) -> str:
    """A script of sql/updates/. One that ends at this version also redefines every function."""
    script = expand_macros(written.read_text(encoding="utf-8"), __version__)
    if not written.name.endswith(f"--{__version__}.sql"):
        return script
    functions = (
        _CREATES_FUNCTION.sub("CREATE OR REPLACE ", statement, count=1)
        if _CREATES_FUNCTION.match(statement)
        else statement
        for statement in statements(install_script())
        if _ABOUT_FUNCTION.match(statement)
    )
    return "\n".join([script, *functions])


def write_scripts(folder: Path) -> list[Path]:
    """Write all that belongs in a server's extension folder, but for omqa.control."""
    files = {f"omqa--{__version__}.sql": _GUARD + install_script()}
    for written in sorted(sources.UPDATES.glob("omqa--*--*.sql")):
        files[written.name] = _GUARD + update_script(written)
    for file in sources.WRAPPER_FILES:
        files[file.name] = file.read_text(encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return [folder / name for name in files]


def statements(script: str) -> Iterator[str]:
    """Split SQL at its semicolons, and drop the comments.

    >>> list(statements("SELECT ';'; -- a;\\nDO $b$ x; $b$;"))
    ["SELECT ';';", 'DO $b$ x; $b$;']
    """
    tokens: list[str] = []
    for token in _TOKEN.finditer(script + "\n;"):
        tokens.append(" " if token["comment"] else token[0])
        if token[0] == ";":
            if (statement := "".join(tokens).strip()) != ";":
                yield statement
            tokens.clear()
