"""Where the extension's files are, in a checkout and in an installed wheel."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent.parent
_IN_WHEEL = PACKAGE / "extension" / "files"
ROOT = _IN_WHEEL if _IN_WHEEL.is_dir() else PACKAGE.parent.parent

CONTROL = ROOT / "omqa.control"
SQL = ROOT / "sql"
UPDATES = SQL / "updates"
REQUIREMENTS = ROOT / "extension" / "requirements.txt"
WRAPPER_FILES = sorted((ROOT / "extension").glob("omqa_fdw*"))


class SetupError(Exception):
    """The extension cannot be built, installed or started, for the reason given."""
