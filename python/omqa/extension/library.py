"""Fills the private folder that the server imports omqa and its dependencies from."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from omqa.extension import sources
from omqa.extension.sources import SetupError


def copy_package(folder: Path, python: Path) -> None:
    """Compiled files come along with their dates, so only the outdated are compiled again."""
    ignored = shutil.ignore_patterns("*-pytest-*.pyc", "files")
    shutil.copytree(sources.PACKAGE, folder / "omqa", ignore=ignored)
    byte_compile(folder / "omqa", python)


def copy_dependencies(folder: Path, python: Path) -> None:
    """Take the pinned packages from this environment if it has them, or else from pip."""
    folder.mkdir(parents=True, exist_ok=True)
    if python.name == f"python3.{sys.version_info.minor}" and (found := _installed_pins()):
        for distribution in found:
            _copy_distribution(distribution, folder)
    else:
        _pip_install(folder, python)
    byte_compile(folder, python)


def cached_dependencies(python: Path) -> Path:
    """A folder of the dependencies that throwaway servers share, made on first use."""
    key = hashlib.sha256(repr((python, _pins())).encode()).hexdigest()[:12]
    folder = Path(tempfile.gettempdir()) / f"omqa-dependencies-{os.geteuid()}-{key}"
    if not folder.exists():
        with tempfile.TemporaryDirectory(prefix="omqa-") as scratch:
            built = Path(scratch) / "dependencies"
            copy_dependencies(built, python)
            make_readable(built)
            try:
                built.rename(folder)
            except OSError:
                if not folder.exists():  # Otherwise another process was quicker.
                    raise
    if folder.lstat().st_uid != os.geteuid():
        raise SetupError(f"{folder} belongs to another user, so its code is not trusted")
    return folder


def make_readable(folder: Path) -> None:
    """The server runs as another user, whatever our umask is."""
    for parent, _, names in os.walk(folder):
        os.chmod(parent, 0o755)
        for file in (Path(parent, name) for name in names):
            if not file.is_symlink():
                file.chmod(0o755 if os.access(file, os.X_OK) else 0o644)


def _pins() -> list[str]:
    return [line for line in sources.REQUIREMENTS.read_text().splitlines() if line[:1].isalnum()]


def _installed_pins() -> list[metadata.Distribution]:
    found = []
    for pin in _pins():
        name, version = pin.split("==")
        try:
            distribution = metadata.distribution(name)
        except metadata.PackageNotFoundError:
            return []
        if distribution.version != version or not distribution.files:
            return []
        found.append(distribution)
    return found


def _copy_distribution(distribution: metadata.Distribution, folder: Path) -> None:
    for file in distribution.files or ():
        if not {"..", "__pycache__"} & set(file.parts):
            (folder / file).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file.locate(), folder / file)


def _pip_install(folder: Path, python: Path) -> None:
    install = ["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    install += ["--target", str(folder), "--python-version", python.name.removeprefix("python")]
    install += ["--only-binary=:all:", "--no-deps", "--no-compile", *_pins()]
    if find_spec("pip"):
        _run([sys.executable, *install])
        return
    with tempfile.TemporaryDirectory() as scratch:  # A new environment comes with pip.
        _run([sys.executable, "-m", "venv", scratch])
        _run([f"{scratch}/bin/python", *install])


def _run(command: list[str]) -> None:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        output = (result.stdout + result.stderr).strip()
        raise SetupError(f"could not install the server's Python packages:\n{output}")


def byte_compile(folder: Path, python: Path) -> None:
    # The server may not write here, so without this every connection would compile again.
    subprocess.run([python, "-I", "-m", "compileall", "-qq", folder], check=False)
