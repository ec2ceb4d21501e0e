"""The omqa command."""

import io
import signal
import sys

import click
import psycopg

from omqa import __version__
from omqa.client.commands import asking, loading, running
from omqa.client.database import as_error
from omqa.client.session import complain, connection_options
from omqa.errors import OmqaError
from omqa.extension.sources import SetupError


@click.group(
    commands=[
        *(running.demo, running.install, running.serve, loading.load),
        *(asking.query, asking.explain, asking.check, asking.summary, asking.export),
    ],
    context_settings={"max_content_width": 100},
)
@connection_options
@click.version_option(__version__, message="omqa %(version)s")
def omqa() -> None:
    """Ontology-mediated query answering inside PostgreSQL.

    Connects as psql does: by these options, the PG* variables and service files.
    Start with `omqa demo`, which needs no database of yours.

    The exit status is 0 on success, 1 on an error, 2 on wrong usage, and 3 if `check` finds a
    violation.
    """


def main() -> None:
    # Termination unwinds like Ctrl-C, which cancels the query and removes a demo's server.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(ending) == signal.SIG_DFL:
            signal.signal(ending, signal.default_int_handler)
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        omqa.main(prog_name="omqa")
    except (OmqaError, psycopg.Error) as raised:
        error = raised if isinstance(raised, OmqaError) else as_error(raised)
        place = "".join(f"{note}: " for note in getattr(raised, "__notes__", ()))
        complain("ERROR", place + error.message, error.detail, error.hint)
    except UnicodeEncodeError:
        complain("ERROR", "an argument is not valid text in this locale's encoding")
    except (SetupError, OSError) as error:
        complain("ERROR", str(error))
    sys.exit(1)
