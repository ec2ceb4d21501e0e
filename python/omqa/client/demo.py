"""A tour on a throwaway server."""

import signal
import subprocess
from pathlib import Path

import click
from psycopg import sql

from omqa.client.database import Connection, KnowledgeBase
from omqa.client.throwaway import Server

EXAMPLE = Path(__file__).parent / "example" / "observatory.ttl"

_NIGHT_LOG = """\
CREATE TABLE night_log (observer text, telescope text);
INSERT INTO night_log VALUES ('emil', 'bigDish');
SELECT omqa_map(':{observer} :observesWith :{telescope} .', 'SELECT * FROM night_log');"""

_QUESTIONS = {
    "Who is a scientist? The file says so only of dana.": "q(?who) :- Scientist(?who)",
    "Who observes with a telescope? No fact gives ada one, but every astronomer has one.": (
        "q(?who) :- observesWith(?who, ?t), Telescope(?t)"
    ),
    "Whom does bo work with? To mentor is to work with, and that goes both ways.": (
        "q(?who) :- worksWith(bo, ?who)"
    ),
    "Who observes at the hill station, and with what? partOf is transitive.": (
        "SELECT ?who ?t { ?who :observesWith ?t . ?t :partOf :hillStation }"
    ),
}


def run_demo(*, psql: bool) -> None:
    click.echo("Starting a throwaway PostgreSQL server...", err=True)
    with Server() as server, server.connect() as connection:
        connection.execute("CREATE EXTENSION omqa CASCADE")
        kb = KnowledgeBase(connection, "default")
        counts = kb.value("omqa_load", EXAMPLE.read_text(encoding="utf-8"))
        click.echo(f"Loaded {counts['axioms']} axioms and {counts['facts']} facts from {EXAMPLE}")
        if psql:
            _open_psql(server)
            return
        for question, query in _QUESTIONS.items():
            _show(connection, question, query)
        click.secho("\n-- Rows of ordinary tables count too, and stay where they are.", bold=True)
        click.echo(_NIGHT_LOG)
        connection.execute(_NIGHT_LOG)
        _show(connection, "Who is an astronomer now?", "q(?who) :- Astronomer(?who)")
    click.echo("\nThe server is gone. To ask your own questions: omqa demo --psql (make psql).")


def _show(connection: Connection, question: str, query: str) -> None:
    statement = sql.SQL("SELECT * FROM omqa_answer({});").format(query)
    click.secho(f"\n-- {question}", bold=True)
    click.echo(statement.as_string(connection))
    for (answer,) in sorted(connection.execute(statement)):
        click.echo("  " + "  ".join(answer))


def _open_psql(server: Server) -> None:
    click.echo("Try: SELECT * FROM omqa_answer('q(?who) :- Scientist(?who)');")
    click.echo(f"Until you leave, other programs can connect to: {server.conninfo()}")
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for psql.
    subprocess.run([server.program("psql")], env=server.environment(), check=False)
