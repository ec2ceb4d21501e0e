import shutil

import pytest

from omqa.extension.sources import ROOT

SHIPPED = (
    *("python", "sql", "extension", "omqa.control", "Makefile"),
    *("pyproject.toml", "requirements.txt", "LICENSE"),
)


@pytest.fixture
def checkout(tmp_path):
    """A copy of what a release ships, to build in and to change."""
    copy = tmp_path / "checkout"
    for name in SHIPPED:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, copy)
    return copy
