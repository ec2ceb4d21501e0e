"""A PostgreSQL installation, as its pg_config describes it."""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from omqa.extension.sources import SetupError

OLDEST_POSTGRES = 15
OLDEST_PYTHON = (3, 11)
# These would follow a link out of a mirror, and take its target's folders for their own.
COPIED_PROGRAMS = ("postgres", "pg_config")


@dataclass(frozen=True)
class Postgres:
    bindir: Path
    sharedir: Path
    pkglibdir: Path
    major: int

    @classmethod
    def described_by(cls, pg_config: str | Path) -> "Postgres":
        command = [str(pg_config), "--bindir", "--sharedir", "--pkglibdir", "--version"]
        try:
            output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            bindir, sharedir, pkglibdir, version = output.splitlines()
            major = int(re.findall(r"\d+", version)[0])
        except (OSError, ValueError, IndexError, subprocess.CalledProcessError) as error:
            raise SetupError(f"cannot run {pg_config} as pg_config: {error}") from None
        if major < OLDEST_POSTGRES:
            raise SetupError(f"omqa needs PostgreSQL {OLDEST_POSTGRES} or later, not {major}")
        return cls(Path(bindir), Path(sharedir), Path(pkglibdir), major)

    @property
    def plpython(self) -> Path | None:
        return next(self.pkglibdir.glob("plpython3.*"), None)

    def python(self) -> Path:
        """The interpreter that PL/Python embeds, which may not be the one on PATH."""
        if self.plpython is None:
            raise SetupError(
                f"PostgreSQL {self.major} has no PL/Python; on Debian, "
                f"install the package postgresql-plpython3-{self.major}"
            )
        linked = re.search(rb"libpython3\.(\d+)", self.plpython.read_bytes())
        version = (3, int(linked[1])) if linked else sys.version_info[:2]
        if version < OLDEST_PYTHON:
            raise SetupError(f"omqa needs Python 3.11 or later, but PL/Python has 3.{version[1]}")
        name = f"python3.{version[1]}"
        found = shutil.which(name, path=f"/usr/bin{os.pathsep}{os.environ.get('PATH', '')}")
        if found is None:
            raise SetupError(f"PL/Python embeds {name}, but no such program is on PATH")
        return Path(found)

    def mirror(self, root: Path) -> "Postgres":
        """The same installation under another root, without omqa, made of links.

        PostgreSQL finds its folders relative to its own program, so what is installed into
        the mirror exists for the mirror's server alone.
        """
        extensions = self.sharedir / "extension"
        folders = (self.bindir, self.sharedir, extensions, self.pkglibdir)
        for folder in folders:
            under(root, folder).mkdir(parents=True, exist_ok=True)
        for file in (file for folder in folders for file in folder.iterdir()):
            if file.parent == self.bindir and file.name in COPIED_PROGRAMS:
                shutil.copy(file, under(root, file))
            elif not (file.name.startswith("omqa") or under(root, file).exists()):
                under(root, file).symlink_to(file)
        bindir, sharedir, _, pkglibdir = (under(root, folder) for folder in folders)
        return Postgres(bindir, sharedir, pkglibdir, self.major)


def under(root: Path | None, path: Path) -> Path:
    return root / path.relative_to("/") if root else path


def find_postgres() -> Postgres:
    """The one that PG_CONFIG names, or else the first that has a server and PL/Python."""
    if named := os.environ.get("PG_CONFIG"):
        return Postgres.described_by(named)
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_config"), reverse=True)
    servers = []
    for pg_config in filter(None, [shutil.which("pg_config"), *debian]):
        try:
            postgres = Postgres.described_by(str(pg_config))
        except SetupError:
            continue
        if (postgres.bindir / "initdb").exists():
            if postgres.plpython:
                return postgres
            servers.append(postgres)
    if not servers:
        raise SetupError(f"found no PostgreSQL {OLDEST_POSTGRES} or later; set PG_CONFIG")
    return servers[0]
