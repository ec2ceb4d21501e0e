"""A PostgreSQL server in a temporary folder, with this copy of omqa installed for it alone."""

import os
import pwd
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import psycopg
from psycopg.conninfo import make_conninfo

from omqa.extension.install import install_for_now
from omqa.extension.library import make_readable
from omqa.extension.postgres import COPIED_PROGRAMS, find_postgres
from omqa.extension.sources import SetupError

SUPERUSER = "postgres"
_PORT = "5432"  # It only names the socket, which is in a folder of the server's own.
_START_SECONDS = 120
# Its input ends when our process does, even a killed one.
_CLEAN_UP = 'read -r _; "$1" stop --mode=immediate --pgdata="$2/data"; rm -rf "$2"'


class Server:
    """Listens on a private Unix socket only. Leaving a `with` block removes every trace of it."""

    def __init__(self, settings: Mapping[str, object] | None = None):
        self.postgres = find_postgres()
        self.python = self.postgres.python()
        self.settings = {"fsync": "off", **(settings or {})}
        self.folder = Path(tempfile.mkdtemp(prefix="omqa-"))
        self.data = self.folder / "data"
        self.log = self.folder / "server.log"
        self.python_path: list[Path] = []
        """Where the server's Python also looks for modules, from the next start."""
        self.process: subprocess.Popen[bytes] | None = None
        self._account = _unprivileged_account()
        self._bindir = self.postgres.bindir
        self._janitor: subprocess.Popen[bytes] | None = None

    def __enter__(self) -> Self:
        try:
            if self._account:
                os.chown(self.folder, self._account["user"], self._account["group"])
            self._janitor = self._start_janitor()
            self._stage()
            self._create_cluster()
            self.start()
        except BaseException:
            self.remove()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.remove()

    def conninfo(self, dbname: str = "postgres", user: str = SUPERUSER) -> str:
        return make_conninfo(host=str(self.folder), port=_PORT, dbname=dbname, user=user)

    def environment(self, dbname: str = "postgres") -> dict[str, str]:
        """The environment in which psql, pg_dump and omqa reach this server."""
        ours = {"PGHOST": str(self.folder), "PGPORT": _PORT, "PGUSER": SUPERUSER}
        return {**_without_libpq_variables(), **ours, "PGDATABASE": dbname}

    def connect(
        self, dbname: str = "postgres", user: str = SUPERUSER, **options: Any
    ) -> psycopg.Connection[Any]:
        return psycopg.connect(self.conninfo(dbname, user), **{"autocommit": True, **options})

    def program(self, name: str) -> Path:
        return (self.postgres.bindir if name in COPIED_PROGRAMS else self._bindir) / name

    def start(self) -> None:
        """Start, or start again after `stop` or a crash, and wait until connections succeed."""
        settings = {
            "listen_addresses": "",
            "port": _PORT,
            "unix_socket_directories": self.folder,
            **self.settings,
        }
        command = [str(self.program("postgres")), "-D", str(self.data)]
        command += [f"--{name}={value}" for name, value in settings.items()]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C in psql is not for the server.
                **self._process_options(),
            )
        self.wait_until_ready()

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        while self.process and self.process.poll() is None and time.monotonic() < deadline:
            try:
                self.connect().close()
            except psycopg.OperationalError:
                time.sleep(0.02)
            else:
                return
        raise SetupError(f"the server did not start:\n{self.log.read_text()[-2000:]}")

    def stop(self, *, immediate: bool = False) -> None:
        """An immediate stop is a crash: the next start recovers from the write-ahead log."""
        if self.process:
            self.process.send_signal(signal.SIGQUIT if immediate else signal.SIGINT)
            self.process.wait()
            self.process = None

    def remove(self) -> None:
        self.stop(immediate=True)
        shutil.rmtree(self.folder, ignore_errors=True)
        if self._janitor:
            self._janitor.kill()
            self._janitor.communicate()
            self._janitor = None

    def _start_janitor(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            ["/bin/sh", "-c", _CLEAN_UP, "sh", self.program("pg_ctl"), self.folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            **self._process_options(),
        )

    def _stage(self) -> None:
        self.postgres = self.postgres.mirror(self.folder / "root")
        install_for_now(self.postgres)
        make_readable(self.folder / "root")
        if self._account:
            for folder, _, _ in os.walk(self.folder):  # So that the janitor may empty them.
                os.chown(folder, self._account["user"], self._account["group"])

    def _create_cluster(self) -> None:
        options = ["--no-sync", "--auth=trust", "--encoding=UTF8", "--locale=C.UTF-8"]
        self._run("initdb", "-D", str(self.data), "-U", SUPERUSER, *options)

    def _run(self, program: str, *arguments: str) -> None:
        command = [str(self.program(program)), *arguments]
        result = subprocess.run(command, capture_output=True, text=True, **self._process_options())
        if result.returncode:
            raise SetupError(f"{program} failed:\n{result.stderr.strip()}")

    def _process_options(self) -> dict[str, Any]:
        # PL/Python looks for its home along PATH, and must not find a virtual environment.
        environment = {
            name: value
            for name, value in _without_libpq_variables().items()
            if not name.startswith("PYTHON")
        }
        environment["PATH"] = f"{self.python.parent}{os.pathsep}{os.environ.get('PATH', '')}"
        if self.python_path:
            environment["PYTHONPATH"] = os.pathsep.join(map(str, self.python_path))
        return {"cwd": self.folder, "env": environment, **self._account}


class Standby(Server):
    """A streaming replica of another throwaway server."""

    def __init__(self, primary: Server):
        super().__init__(primary.settings)
        self.primary = primary

    def _stage(self) -> None:
        self.postgres = self.primary.postgres

    def _create_cluster(self) -> None:
        options = ["--write-recovery-conf", "--checkpoint=fast", "--no-sync"]
        self._run("pg_basebackup", "-d", self.primary.conninfo(), "-D", str(self.data), *options)


def _unprivileged_account() -> dict[str, Any]:
    """The arguments of Popen that leave root, whom PostgreSQL refuses."""
    if os.geteuid() != 0:
        return {}
    try:
        account = pwd.getpwnam("postgres")
    except KeyError:
        account = pwd.getpwnam("nobody")
    return {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}


def _without_libpq_variables() -> dict[str, str]:
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PG") or name == "PG_CONFIG"
    }
