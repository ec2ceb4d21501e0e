"""Virtuoso with its inference on, in a temporary folder and on loopback."""

import re
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from bench.minimised import Rule
from bench.timing import Timing, milliseconds, repeated

_SETTINGS = """
[Database]
DatabaseFile = virtuoso.db
TransactionFile = virtuoso.trx
ErrorLogFile = virtuoso.log
LockFile = virtuoso.lck
xa_persistent_file = virtuoso.pxa
TempStorage = TempDatabase
[TempDatabase]
DatabaseFile = temp.db
TransactionFile = temp.trx
[Parameters]
ServerPort = 127.0.0.1:{port}
DisableUnixSocket = 1
DirsAllowed = ., {data}
NumberOfBuffers = 500000
MaxDirtyBuffers = 375000
MaxQueryMem = 2G
ThreadsPerQuery = 2
CheckpointInterval = 0
"""
_START_SECONDS = 120


def is_installed() -> bool:
    return bool(shutil.which("virtuoso-t") and shutil.which("isql-vt"))


class Virtuoso:
    def __init__(self, data: Path):
        """It may read the files in `data`."""
        self._folder = Path(tempfile.mkdtemp(prefix="virtuoso-"))
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]
        (self._folder / "virtuoso.ini").write_text(_SETTINGS.format(port=self._port, data=data))

    def __enter__(self) -> Self:
        command = ["virtuoso-t", "+foreground", "+configfile", "virtuoso.ini"]
        quiet = subprocess.DEVNULL
        self._process = subprocess.Popen(command, cwd=self._folder, stdout=quiet, stderr=quiet)
        deadline = time.monotonic() + _START_SECONDS
        while self._process.poll() is None and time.monotonic() < deadline:
            try:
                self._run("SELECT 1")
            except RuntimeError:
                time.sleep(0.5)
            else:
                return self
        self.__exit__()
        raise RuntimeError("Virtuoso did not start")

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        shutil.rmtree(self._folder)

    def load(self, ontology: bytes, facts: Path) -> float:
        """The seconds that its bulk loader takes for the facts."""
        (self._folder / "ontology").write_bytes(ontology)
        reader = "RDF_LOAD_RDFXML" if ontology.lstrip().startswith(b"<") else "TTLP"
        self._run(f"DB.DBA.{reader}(file_to_string_output('ontology'), '', 'urn:ontology')")
        self._run("rdfs_rule_set('rules', 'urn:ontology')")
        self._run(f"ld_add('{facts}', 'urn:facts')")
        return milliseconds(lambda: self._run("rdf_loader_run(); checkpoint")) / 1000

    def time(self, sparql: str, limit: float) -> Timing:
        """As its client reports it. The answers are counted but, unlike ours, not decoded."""
        statement = f"SPARQL DEFINE input:inference 'rules' SELECT COUNT(*) {{ {sparql} }}"
        counts = []

        def run() -> float:
            output = self._run(statement, limit)
            counts.append(int(re.findall(r"^(\d+)\s*$", output, re.MULTILINE)[0]))
            return float(re.findall(r"-- (\d+) msec", output)[0])

        try:
            return Timing(run(), repeated(run), counts[0])
        except (subprocess.TimeoutExpired, RuntimeError):
            return Timing(limit * 1000, limit * 1000, None)

    def answers(self, sparql: str, head: Sequence[str]) -> set[tuple[str, ...]]:
        line = ", '|', ".join(f"STR({variable})" for variable in head)
        query = f"SELECT (CONCAT('=', {line}) AS ?line) {{ {sparql} }}"
        output = self._run(f"SPARQL DEFINE input:inference 'rules' {query}")
        return {tuple(each.split("|")) for each in re.findall(r"^=(.*?)\s*$", output, re.MULTILINE)}

    def _run(self, statement: str, limit: float | None = None) -> str:
        command = ["isql-vt", f"127.0.0.1:{self._port}", "dba", "dba", f"EXEC={statement};"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=limit)
        if done.returncode or "*** Error" in done.stdout + done.stderr:
            raise RuntimeError(done.stdout + done.stderr)
        return done.stdout


def as_sparql(rules: Sequence[Rule], iris: Mapping[str, str]) -> str:
    head = rules[0].head

    def group(rule: Rule) -> str:
        triples = (
            f"{terms[0]} a <{iris[name]}>" if len(terms) == 1 else f" <{iris[name]}> ".join(terms)
            for name, terms in rule.body
        )
        same = (
            f"BIND({ours} AS {first})"
            for ours, first in zip(rule.head, head, strict=True)
            if ours != first
        )
        return f"{{ {' . '.join(triples)} {' '.join(same)} }}"

    return f"SELECT DISTINCT {' '.join(head)} {{ {' UNION '.join(map(group, rules))} }}"
