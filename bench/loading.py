"""`omqa load` on large ontologies, then one more axiom, and a new connection's first answer."""

import argparse
import os
import re
import resource
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter, sleep
from typing import NamedTuple

from bench.terminology import NAMESPACE, parent_of, terminology
from bench.workloads import SHARED
from omqa.client.throwaway import Server

_PUBLISHED = SHARED / "data" / "ontologies"
_BRICK = "https://brickschema.org/schema/Brick#"
_ENVO = "http://purl.obolibrary.org/obo/ENVO_"
_FIBO = "https://spec.edmcouncil.org/fibo/ontology/"
_MEMBER = "http://example.org/member"


class Case(NamedTuple):
    title: str
    file: Path
    lower: str
    upper: str
    """A class above `lower`. The first query asks for its members."""
    unrelated: str
    """The axiom that is added puts `lower` below this class too."""


def _cases(folder: Path, classes: int) -> Iterator[Case]:
    if _PUBLISHED.is_dir():
        sensors = [_BRICK + name for name in ("Air_Temperature_Sensor", "Sensor", "Alarm")]
        for version in ("1.2", "1.4"):
            yield Case(f"Brick {version}", _PUBLISHED / f"brick/brick-{version}.ttl.xz", *sensors)
        lake, water_body, mountain = (_ENVO + n for n in ("00000020", "00000063", "00000081"))
        yield Case("ENVO", _PUBLISHED / "envo.obo.xz", lake, water_body, mountain)
        with tarfile.open(_PUBLISHED / "fibo.tar.xz") as archive:
            archive.extractall(folder / "fibo")
        yield Case(
            "FIBO",
            folder / "fibo" / "AboutFIBOProd.rdf",
            _FIBO + "SEC/Debt/Bonds/Bond",
            _FIBO + "FND/Agreements/Contracts/Contract",
            _FIBO + "FND/Accounting/CurrencyAmount/Currency",
        )
    else:
        print(f"The published ontologies are skipped: there is no public data in {SHARED}.")
    lower = classes // 2
    upper = parent_of(parent_of(parent_of(lower)))
    for defined in (0, 20):
        file = folder / f"terminology-{defined}.ttl"
        with file.open("w") as stream:
            stream.writelines(terminology(classes, defined / 100))
        names = (f"{NAMESPACE}C{number}" for number in (lower, upper, upper + 1))
        yield Case(f"{classes:,} classes, {defined}% defined", file, *names)


def _load(server: Server, file: Path) -> list[str]:
    """The command's last line, its seconds, and the most private memory of its backend."""
    command = [sys.executable, "-m", "omqa", "load", str(file)]
    backend = "SELECT pid FROM pg_stat_activity WHERE application_name = 'omqa'"
    log = server.folder / "load.log"
    client, started = _cpu_of_children(), perf_counter()
    kilobytes, busy, found = 0, 0.0, None
    with server.connect() as db, log.open("w") as output:
        environment = {**os.environ, **server.environment()}
        process = subprocess.Popen(command, env=environment, stdout=output, stderr=output)
        while process.poll() is None:
            sleep(0.02)
            if found := found or db.execute(backend).fetchone():
                try:
                    busy = max(busy, _cpu_of(found[0]))
                    kilobytes = max(kilobytes, _private_kilobytes(found[0]))
                except (OSError, KeyError):
                    pass  # It has just ended.
    seconds = _seconds(perf_counter() - started, busy + _cpu_of_children() - client)
    if process.returncode:
        raise SystemExit(log.read_text())
    totals = log.read_text().splitlines()[-1].rpartition(": ")[2]
    return [totals, seconds, f"{kilobytes / 1024:,.0f}"]


def _first_call(server: Server, sql: str, parameter: str, expected: object) -> str:
    with server.connect() as db:
        busy, started = _cpu_of(db.info.backend_pid), perf_counter()
        if (found := db.execute(sql, [parameter]).fetchall()) != [(expected,)]:
            raise SystemExit(f"{parameter} gave {found} instead of {expected}")
        return _seconds(perf_counter() - started, _cpu_of(db.info.backend_pid) - busy)


def _measure(server: Server, case: Case) -> list[str]:
    row = [case.title, *_load(server, case.file)]
    with server.connect() as db:
        db.execute("SELECT omqa_load(%s::text)", [f"<{_MEMBER}> a <{case.lower}> ."])
    members = f"SELECT bool_or(a[1] = '{_MEMBER}') IS TRUE FROM omqa_answer(%s) a"
    row.append(_first_call(server, members, f"SELECT ?x {{ ?x a <{case.upper}> }}", True))
    after = f"SELECT ?x {{ ?x a <{case.unrelated}> }}"
    _first_call(server, members, after, False)
    axiom = f"<{case.lower}> rdfs:subClassOf <{case.unrelated}> ."
    row.append(_first_call(server, "SELECT omqa_load(%s::text) -> 'axioms'", axiom, 1))
    _first_call(server, members, after, True)
    with server.connect() as db:
        db.execute("SELECT omqa_drop('default')")
    return row


def _seconds(elapsed: float, busy: float) -> str:
    return f"{elapsed:.2f} ({busy:.2f})"


def _cpu_of(process: int) -> float:
    return int(Path(f"/proc/{process}/schedstat").read_text().split()[0]) / 1e9


def _cpu_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _private_kilobytes(process: int) -> int:
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return int(dict(line.split(":", 1) for line in lines)["RssAnon"].split()[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--classes", type=int, default=350_000, help="of the generated ontology")
    parser.add_argument(
        "--only", default="", help="a regular expression for the titles of the cases"
    )
    arguments = parser.parse_args()
    with Server() as server:
        with server.connect() as db:
            db.execute("CREATE EXTENSION omqa CASCADE")
        print("Seconds (and CPU seconds), and the most private memory of the loading backend.\n")
        print("| Ontology | Loaded | `omqa load` | MB | First answer | One more axiom |")
        print("|---|---|--:|--:|--:|--:|")
        for case in _cases(server.folder, max(1000, arguments.classes)):
            if re.search(arguments.only, case.title):
                print(f"| {' | '.join(_measure(server, case))} |", flush=True)


if __name__ == "__main__":
    main()
