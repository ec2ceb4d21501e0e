"""Konclude as the reasoner: one process and one OWLlink request for a whole batch of checks."""

import shutil
from contextlib import ExitStack
from dataclasses import dataclass
from tempfile import TemporaryFile
from typing import IO
from xml.etree import ElementTree

from omqa.dl.process import Limits, run_limited
from omqa.dl.reasoner import Problem, ReasonerFailed, ReasonerMissing
from omqa.interrupts import checkpoint
from omqa.logic.namespaces import OWL

_OWLLINK = "http://www.owllink.org/owllink#"
# With its default of one worker it never finishes.
_WORKERS = "2"
_LOG_BYTES = 1000


@dataclass(frozen=True)
class Konclude:
    program: str
    limits: Limits

    def decide(self, problem: Problem) -> list[bool] | None:
        if (program := shutil.which(self.program)) is None:
            raise ReasonerMissing(
                f'this needs the reasoner Konclude, and the program "{self.program}" was not found',
                hint='Install the package "konclude" on the database server (apt install konclude),'
                " or name the program with omqa_set_reasoner. omqa_bounds needs no reasoner.",
            )
        with ExitStack() as stack:
            # Files without a name cannot be left behind.
            ontology, request, response, log = (
                stack.enter_context(TemporaryFile()) for _ in range(4)
            )
            _write_ontology(problem, ontology)
            _write_request(problem, _path(ontology), request)
            command = [
                program,
                "owllinkfile",
                "-w",
                _WORKERS,
                "-i",
                _path(request),
                "-o",
                _path(response),
            ]
            try:
                status = run_limited(command, [ontology, request, response], log, self.limits)
            except OSError as error:
                raise ReasonerFailed(
                    f'could not start the reasoner "{program}": {error.strerror}'
                ) from None
            answers = _read_response(response) if status == 0 else []
            if answers[:1] == [False]:
                return None
            if len(answers) != 1 + len(problem.checks):
                ending = f"exit status {status}" if status >= 0 else f"signal {-status}"
                raise ReasonerFailed(
                    f"the reasoner ended without an answer ({ending})", detail=_tail(log)
                )
            return answers[1:]


def _path(file: IO[bytes]) -> str:
    return f"/dev/fd/{file.fileno()}"


def _write_ontology(problem: Problem, file: IO[bytes]) -> None:
    file.write(b"Ontology(\n")
    for axiom in problem.axioms:
        checkpoint()
        file.write(f"{axiom}\n".encode())
    file.write(b")\n")
    file.seek(0)


def _write_request(problem: Problem, ontology: str, file: IO[bytes]) -> None:
    root = ElementTree.Element("RequestMessage", {"xmlns": _OWLLINK, "xmlns:owl": OWL})

    def command(name: str) -> ElementTree.Element:
        return ElementTree.SubElement(root, name, kb="urn:omqa:kb")

    command("CreateKB")
    ElementTree.SubElement(command("LoadOntologies"), "OntologyIRI", IRI=ontology)
    command("IsKBSatisfiable")
    for individual, named_class in problem.checks:
        checkpoint()
        check = command("IsInstanceOf")
        ElementTree.SubElement(check, "owl:Class", IRI=named_class.text)
        ElementTree.SubElement(check, "owl:NamedIndividual", IRI=individual.text)
    file.write(ElementTree.tostring(root))
    file.seek(0)


def _read_response(file: IO[bytes]) -> list[bool]:
    """The answers up to the first error. After a failed load, Konclude would go on with no axioms."""
    answers = []
    file.seek(0)
    try:
        responses = ElementTree.parse(file).getroot()
    except ElementTree.ParseError:
        return []
    for each in responses:
        kind = each.tag.removeprefix(f"{{{_OWLLINK}}}")
        if kind == "BooleanResponse":
            answers.append(each.get("result") == "true")
        elif kind not in ("KB", "OK"):
            break
    return answers


def _tail(log: IO[bytes]) -> str | None:
    log.seek(max(0, log.seek(0, 2) - _LOG_BYTES))
    return log.read().decode(errors="replace").strip() or None
