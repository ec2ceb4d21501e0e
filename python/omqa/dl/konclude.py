"""Konclude as the reasoner, asked through OWLlink requests.

Its instance test decides a whole batch in one run, but version 0.7 overlooks members whose proof
needs the cases of another individual. Its consistency test does not. So only a "yes" is taken on
trust, and the others are refuted together, by showing that all of them can be false at once.
"""

import shutil
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import groupby
from operator import itemgetter
from signal import SIGABRT, SIGSEGV
from tempfile import TemporaryFile
from time import monotonic
from typing import IO
from xml.etree.ElementTree import Element, ParseError, SubElement, parse, tostring

from omqa.core.namespaces import OWL
from omqa.dl.process import Limits, run_limited
from omqa.dl.reasoner import NamedCheck, Problem, ReasonerFailed, ReasonerMissing
from omqa.interrupts import checkpoint

# With these on, it hangs or errs on about one small random ontology in eight.
FAULTY_OPTIMIZATIONS = (
    "ConceptSaturation",
    "IndividualSaturation",
    "IndividualsBackendCacheLoading",
    "SaturationCaching",
    "NominalSaturation",
    "CompletionGraphCaching",
)
_WITHOUT_HANGS = {"Precomputation.ForceFullCompletionGraphConstruction": "true"}
_OWLLINK = "http://www.owllink.org/owllink#"
# With its default of one worker it never finishes.
_WORKERS = "2"
# A run loads the ontology once for each test, and keeps every copy.
_AXIOMS_IN_A_RUN = 20_000
_FEW_CLASSES = 4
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
        # Files without a name cannot be left behind.
        with TemporaryFile() as ontology:
            ontology.write(b"Ontology(\n")
            for axiom in problem.axioms:
                checkpoint()
                ontology.write(f"{axiom}\n".encode())
            ontology.write(b")\n")
            session = _Session(program, self.limits, monotonic(), ontology, len(problem.axioms))
            checks = list(dict.fromkeys(problem.checks))
            try:
                found = session.members(checks)
            except _Crashed:
                # Without those optimisations it crashes on some nominals that it can do with them.
                found = replace(session, is_optimized=True).members(checks)
        return None if found is None else [check in found for check in problem.checks]


class _Crashed(ReasonerFailed):
    pass


@dataclass(frozen=True)
class _Session:
    program: str
    limits: Limits
    started: float
    ontology: IO[bytes]
    axioms: int
    is_optimized: bool = False

    def members(self, checks: Sequence[NamedCheck]) -> set[NamedCheck] | None:
        found = self._instances(() if self.is_optimized else checks)
        if found is None:
            return None
        return found | self._overlooked([check for check in checks if check not in found])

    def _instances(self, checks: Sequence[NamedCheck]) -> set[NamedCheck] | None:
        tests = [_about(Element("IsInstanceOf", kb="k"), check) for check in checks]
        answers = self._run(
            [*self._load("k"), Element("IsKBSatisfiable", kb="k"), *tests], 1 + len(tests)
        )
        if not answers[0]:
            return None
        return {check for check, holds in zip(checks, answers[1:], strict=True) if holds}

    def _overlooked(self, checks: Sequence[NamedCheck]) -> set[NamedCheck]:
        """The checks that hold although the instance test said no, found by denying them.

        A group that cannot be false as a whole is halved.
        """
        found: set[NamedCheck] = set()
        # The denials of different classes are the likeliest to contradict each other.
        by_class = groupby(sorted(checks, key=itemgetter(1)), key=itemgetter(1))
        pending = [list(group) for _, group in by_class]
        tests_in_a_run = max(1, _AXIOMS_IN_A_RUN // self.axioms)
        if len(pending) > max(_FEW_CLASSES, tests_in_a_run):
            pending = [[check for group in pending for check in group]]
        while pending:
            groups, pending = pending[:tests_in_a_run], pending[tests_in_a_run:]
            commands = [c for n, denied in enumerate(groups) for c in self._denial(f"k{n}", denied)]
            for group, is_refuted in zip(groups, self._run(commands, len(groups)), strict=True):
                if not is_refuted and len(group) == 1:
                    found.update(group)
                elif not is_refuted:
                    pending += [group[: len(group) // 2], group[len(group) // 2 :]]
        return found

    def _load(self, kb: str) -> list[Element]:
        load = Element("LoadOntologies", kb=kb)
        SubElement(load, "OntologyIRI", IRI=_path(self.ontology))
        return [Element("CreateKB", kb=kb), load]

    def _denial(self, kb: str, checks: Iterable[NamedCheck]) -> list[Element]:
        tell = Element("Tell", kb=kb)
        tell.extend(_about(Element("owl:ClassAssertion"), check, negated=True) for check in checks)
        return [*self._load(kb), tell, Element("IsKBSatisfiable", kb=kb)]

    def _run(self, commands: Iterable[Element], expected: int) -> list[bool]:
        """Run Konclude on the commands, and return its answers.

        They are fewer than expected only if the ontology is inconsistent.
        """
        message = Element("RequestMessage", {"xmlns": _OWLLINK, "xmlns:owl": OWL})
        settings = {f"Optimization.{name}": "false" for name in FAULTY_OPTIMIZATIONS}
        for name, value in (_WITHOUT_HANGS if self.is_optimized else settings).items():
            setting = SubElement(message, "Set", key=f"Konclude.Calculation.{name}")
            SubElement(setting, "Literal").text = value
        message.extend(commands)
        with ExitStack() as stack:
            request, response, log = (stack.enter_context(TemporaryFile()) for _ in range(3))
            request.write(tostring(message))
            files = [self.ontology, request, response]
            for file in files:
                file.seek(0)
            command = [self.program, "owllinkfile", "-w", _WORKERS]
            command += ["-i", _path(request), "-o", _path(response)]
            status = run_limited(command, files, log, self.limits, self.started)
            answers, is_inconsistent = _read_response(response) if status == 0 else ([], False)
            if len(answers) == expected or (answers == [False] and is_inconsistent):
                return answers
            ending = f"exit status {status}" if status >= 0 else f"signal {-status}"
            text = f"the reasoner ended without an answer ({ending})"
            failure = _Crashed if -status in (SIGSEGV, SIGABRT) else ReasonerFailed
            raise failure(text, detail=_tail(log))


def _path(file: IO[bytes]) -> str:
    return f"/dev/fd/{file.fileno()}"


def _about(element: Element, check: NamedCheck, negated: bool = False) -> Element:
    checkpoint()
    individual, named_class = check
    parent = SubElement(element, "owl:ObjectComplementOf") if negated else element
    SubElement(parent, "owl:Class", IRI=named_class.text)
    SubElement(element, "owl:NamedIndividual", IRI=individual.text)
    return element


def _read_response(file: IO[bytes]) -> tuple[list[bool], bool]:
    """The answers up to the first error, and whether that is about an inconsistent ontology.
    After a failed load Konclude would go on, with no axioms."""
    answers = []
    file.seek(0)
    try:
        responses = parse(file).getroot()
    except ParseError:
        return [], False
    for response in responses:
        kind = response.tag.removeprefix(f"{{{_OWLLINK}}}")
        if kind == "BooleanResponse":
            answers.append(response.get("result") == "true")
        elif kind not in ("KB", "OK"):
            return answers, kind == "UnsatisfiableKBError"
    return answers, False


def _tail(log: IO[bytes]) -> str | None:
    log.seek(max(0, log.seek(0, 2) - _LOG_BYTES))
    return log.read().decode(errors="replace").strip() or None
