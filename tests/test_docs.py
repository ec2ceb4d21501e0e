"""Every ```sql block of the manual runs: those of one page in order, in a fresh database."""

import json
import re
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from omqa.compile import PASSES

ROOT = Path(__file__).resolve().parent.parent
BLOCK = re.compile(r"^ *```sql *\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
PAGES = {
    str(page.relative_to(ROOT)): "\n".join(BLOCK.findall(page.read_text(encoding="utf-8")))
    for page in sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
}


@pytest.mark.parametrize("page", [page for page, script in PAGES.items() if script])
def test_the_sql_of_a_page_runs(page, server, db, dbname):
    script = PAGES[page]
    if re.search(r"CREATE EXTENSION omqa\b", script):
        db.execute("DROP EXTENSION plpython3u CASCADE")
    roles = {role for (role,) in db.execute("SELECT oid::regrole::text FROM pg_roles")}
    result = subprocess.run(
        [server.program("psql"), "--no-psqlrc", "--set=ON_ERROR_STOP=1", "--echo-errors"],
        input=script,
        env=server.environment(dbname),
        capture_output=True,
        encoding="utf-8",
        cwd=ROOT,
    )
    for (role,) in db.execute("SELECT oid::regrole::text FROM pg_roles").fetchall():
        if role not in roles:  # Roles outlive the database.
            db.execute(f"DROP OWNED BY {role} CASCADE; DROP ROLE {role}")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", PAGES)
def test_the_links_of_a_page_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", (ROOT / page).read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:|#)([^)#]+)", prose)
    assert [target for target in targets if not ((ROOT / page).parent / target).exists()] == []


def test_the_architecture_page_shows_what_the_compiler_does(db):
    page = (ROOT / "docs/architecture.md").read_text("utf-8")
    load, explain = BLOCK.findall(page)[0].split("\n\nSELECT")
    db.execute(load)
    explain = "SELECT" + explain.replace('"all"', '"all", "format": "json"')
    printed = [
        (stage["stage"].removeprefix("after "), " ".join(stage["tree"]).split())
        for stage in json.loads(db.execute(explain).fetchone()[0])["stages"]
        if "tree" in stage
    ]
    changes = [new for old, new in pairwise([(None, None), *printed]) if old[1] != new[1]]
    shown = re.findall(r"^\*\*`(\w+)`\*\*.*?\n\n(.*?)\n\n", page, re.DOTALL | re.MULTILINE)
    assert [(name, tree.split()) for name, tree in shown] == changes
    table = page.partition("| Passes, in order")[2].partition("\n\n")[0]
    rows = (row.split("|")[1] for row in table.splitlines()[2:])
    assert re.findall(r"\w+", " ".join(rows)) == [step.__name__ for step in PASSES]
