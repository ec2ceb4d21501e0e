"""Builds the scripts that CREATE EXTENSION and ALTER EXTENSION UPDATE run."""

from collections.abc import Sequence
from pathlib import Path

from omqa import __version__
from omqa.extension import sources
from omqa.extension.macro import expand_macros

_GUARD = '\\echo Use "CREATE EXTENSION omqa CASCADE" to load this file. \\quit\n'


def install_script(library_path: Sequence[Path] = (), sql: Path = sources.SQL) -> str:
    files = sorted(sql.glob("*.sql"), key=lambda file: (file.name != "setup.sql", file.name))
    text = "\n".join(file.read_text(encoding="utf-8") for file in files)
    folders = ", ".join("'" + str(folder).replace("'", "''") + "'" for folder in library_path)
    text = text.replace("@library_path@", f"ARRAY[{folders}]")
    return _GUARD + expand_macros(text, __version__)


def write_extension(folder: Path, library_path: Sequence[Path] = ()) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "omqa.control").write_bytes(sources.CONTROL.read_bytes())
    (folder / f"omqa--{__version__}.sql").write_text(install_script(library_path), "utf-8")
