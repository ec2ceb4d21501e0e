"""Puts the extension into a PostgreSQL installation."""

import shutil
import tempfile
from pathlib import Path

from omqa import __version__
from omqa.extension import library, sources
from omqa.extension.postgres import Postgres, under
from omqa.extension.script import write_scripts


def library_folder(postgres: Postgres, destdir: Path | None = None) -> Path:
    """One for each version, as omqa_internal.library_path() computes it."""
    return under(destdir, postgres.pkglibdir) / "omqa" / __version__


def install_scripts(postgres: Postgres, destdir: Path | None = None) -> None:
    folder = under(destdir, postgres.sharedir) / "extension"
    scripts = write_scripts(folder)
    for file in (*scripts, shutil.copyfile(sources.CONTROL, folder / sources.CONTROL.name)):
        file.chmod(0o644)


def install_library(postgres: Postgres, destdir: Path | None = None) -> None:
    """Build it aside and then swap it in, so that a failure leaves the installed one whole."""
    python = postgres.python()
    folder = library_folder(postgres, destdir)
    folder.parent.mkdir(parents=True, exist_ok=True)
    folder.parent.chmod(0o755)
    with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
        built = Path(scratch) / "new"
        library.copy_dependencies(built, python)
        library.copy_package(built, python)
        library.make_readable(built)
        if folder.exists():
            folder.rename(Path(scratch) / "old")
        built.rename(folder)


def install_for_now(postgres: Postgres) -> None:
    """Install into a mirror, quickly: the dependencies are links into a shared cache."""
    python = postgres.python()
    folder = library_folder(postgres)
    library.byte_compile(sources.PACKAGE, python)  # For the next server too, if we may write.
    library.copy_package(folder, python)
    for package in library.cached_dependencies(python).iterdir():
        (folder / package.name).symlink_to(package)
    install_scripts(postgres)
