import os
import subprocess
import sys

import pytest

from omqa.client.demo import EXAMPLE
from omqa.extension.sources import PACKAGE


@pytest.fixture(scope="session")
def start_omqa(server):
    """Starts the command against a database of the test server."""

    def start(dbname, *arguments, **options):
        environment = {**server.environment(dbname), "PYTHONPATH": os.fspath(PACKAGE.parent)}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-m", "omqa", *arguments]
        return subprocess.Popen(command, env=environment, **{**pipes, **options})

    return start


@pytest.fixture(scope="session")
def sky(server, create_database):
    """The name of a database with the demo's example. Tests leave it as it is."""
    name = create_database()
    with server.connect(name) as db:
        db.execute("SELECT omqa_load(%s::text)", [EXAMPLE.read_text()])
    return name
