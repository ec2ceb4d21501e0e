import os
import subprocess
import sys
import time
from pathlib import Path

from omqa.extension.sources import PACKAGE

OWNER = """
from omqa.client.throwaway import Server
with Server() as server:
    print(server.folder, flush=True)
    input()
"""


def test_a_killed_owner_leaves_nothing_behind():
    environment = {**os.environ, "PYTHONPATH": str(PACKAGE.parent)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", OWNER], env=environment, **pipes) as owner:
        folder = Path(owner.stdout.readline().decode().strip())
        assert (folder / "data" / "postmaster.pid").exists()
        owner.kill()
    deadline = time.monotonic() + 60
    while folder.exists():
        assert time.monotonic() < deadline
        time.sleep(0.05)
