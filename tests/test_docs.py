"""Every ```sql block of the manual runs: those of one page in order, in a fresh database."""

import re
import subprocess
from pathlib import Path

import pytest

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
