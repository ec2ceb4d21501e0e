"""The released versions, installing one beside this one, and running a server's programs."""

import os
import subprocess
import sys

from omqa.extension.sources import ROOT

RELEASES = {"0.1.0": "395845c3ce339161a537a8d3d840f1b6e9e93214"}


def install(source, server):
    command = [sys.executable, "-m", "omqa", "install", "--pg-config", server.program("pg_config")]
    subprocess.run(command, env={**os.environ, "PYTHONPATH": source / "python"}, check=True)


def install_release(release, server, folder):
    """`CREATE EXTENSION omqa` without a version still gives this checkout's."""
    archive = subprocess.run(
        ["git", "archive", RELEASES[release]], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    control = server.postgres.sharedir / "extension" / "omqa.control"
    current = control.read_text()
    install(folder, server)
    control.write_text(current)


def run(server, program, database, *options, input=None):
    """Its output. It must not even warn."""
    command = [server.program(program), f"--dbname={server.conninfo(database)}", *options]
    result = subprocess.run(command, input=input, capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout
