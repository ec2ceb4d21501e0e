"""omqa_bounds, omqa_certain and omqa_consistent, and their part of omqa_explain."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

from omqa.compile import compile_program
from omqa.core.atoms import DIFFERENT_FROM, SAME_AS
from omqa.core.context import Context
from omqa.core.options import Options, read_options
from omqa.core.printing import Printer
from omqa.core.rules import CQ
from omqa.core.terms import BLANK, Const
from omqa.dl.bounds import Bounds, compute_bounds, possible_answers
from omqa.dl.certain import certain_answers, consult, is_dormant
from omqa.dl.checks import Checks, plan_checks
from omqa.dl.fragment import DlFragment
from omqa.dl.konclude import Konclude
from omqa.dl.output import answer_rows
from omqa.dl.process import Limits
from omqa.dl.question import Question, read_question
from omqa.dl.reasoning import Inconsistent, Reasoning
from omqa.dl.tables import NO_ROWS, RowSet
from omqa.errors import LimitExceeded, Message, NotSupported, ParseError, required
from omqa.ontology.gaps import axiom_text, gaps_for
from omqa.server.entry import say
from omqa.store import spi
from omqa.store.snapshot import open_snapshot
from omqa.store.working import (
    ReadOnly,
    Working,
    decoded_rows,
    joined_with,
    planned_freely,
    working_copy,
)
from omqa.translate.bind import read_bind
from omqa.translate.query import program_of

_UNPROVEN = Message(
    "notice",
    "the bounds meet, but the knowledge base has not been shown to be consistent",
    "omqa_consistent asks the reasoner.",
)


class _Asked(NamedTuple):
    working: Working
    question: Question
    options: Options

    def bounds(self, extend: bool) -> Bounds:
        rewriting = partial(_rewritten, self)
        return compute_bounds(self.question, self.working.reasoning, extend, rewriting)

    def statement(self, known: RowSet, possible: RowSet | None = None) -> str:
        tables, question = self.working.reasoning.tables, self.question
        return answer_rows(tables, question, self.options.terms, known, possible)


@contextmanager
def _asking(cq: str | None, kb: str | None, options: object, bind: object) -> Iterator[_Asked]:
    context = Context(open_snapshot(required(kb, "kb")), read_options(options))
    question = read_question(required(cq, "cq"), context, read_bind(bind, context.knowledge))
    with working_copy(required(kb, "kb")) as working:
        for message in [*context.messages, *working.reasoning.warnings()]:
            say(message)
        yield _Asked(working, question, context.options)


def bounds(cq: str | None, kb: str | None, options: object, bind: object) -> str:
    with _asking(cq, kb, options, bind) as asked:
        found = asked.bounds(asked.options.extend)
        possible = possible_answers(found, asked.question, asked.working.reasoning)
        return asked.statement(found.known, possible)


def certain(cq: str | None, kb: str | None, options: object, bind: object) -> str:
    with _asking(cq, kb, options, bind) as asked:
        reasoning, limit = asked.working.reasoning, asked.question.limit
        found = asked.bounds(asked.options.extend)
        if limit is not None and found.known.size >= limit:
            return asked.statement(found.known)
        answers = certain_answers(asked.question, found, reasoning, _reasoner(), say)
        if not reasoning.is_consistent:
            say(_UNPROVEN)
        return asked.statement(answers)


def consistent(kb: str | None) -> bool:
    try:
        with working_copy(required(kb, "kb")) as working:
            _confirm(working.reasoning)
    except Inconsistent as error:
        say(Message("notice", error.message, detail=error.detail))
        return False
    return True


def _confirm(reasoning: Reasoning) -> None:
    unchecked = list(reasoning.ontology.ignored)
    next(reasoning.upper_bounds(()))
    if not reasoning.models:
        fragment = DlFragment(reasoning.ontology)
        if not reasoning.is_confirmed:
            consult(reasoning, _reasoner(), fragment, Checks(), ())
        active = [axiom for axiom in fragment.left_out if not is_dormant(axiom, reasoning)]
        unchecked += [reasoning.ontology.statements[number] for number in active]
    if unchecked:
        say(
            Message(
                "warning",
                f"a contradiction may be missed: {axiom_text(unchecked[0])} is not fully supported",
            )
        )


def stages(cq: str | None, kb: str | None, options: object, bind: object) -> list[dict[str, Any]]:
    """The sizes of both bounds, and the checks that omqa_certain would ask for."""
    try:
        return _stages(cq, kb, options, bind)
    except (Inconsistent, NotSupported, ParseError, ReadOnly) as error:
        return [{"stage": "bounds", "ms": 0, "skipped": error.message}]


def _stages(cq: str | None, kb: str | None, options: object, bind: object) -> list[dict[str, Any]]:
    started = perf_counter()
    found: list[dict[str, Any]] = []

    def record(stage: str, **facts: object) -> None:
        nonlocal started
        started, before = perf_counter(), started
        found.append({"stage": stage, "ms": round(1000 * (started - before), 2), **facts})

    with _asking(cq, kb, options, bind) as asked:
        reasoning, question = asked.working.reasoning, asked.question
        printer = Printer(asked.working.snapshot.prefixes)
        record("saturate", facts=sum(map(reasoning.lower.size, reasoning.lower.predicates())))
        for extend in (False, True):
            each = asked.bounds(extend)
            record(
                "bounds with extension" if extend else "bounds",
                known=each.known.size,
                possible=possible_answers(each, question, reasoning).size,
                checks=len(plan_checks(question, each, reasoning).distinct),
                upper_bound="models" if reasoning.models else "strengthened program",
                restricting=[printer.goal(atom) for atom in each.restricting],
            )
    return found


def _reasoner() -> Konclude:
    settings = "SELECT program, seconds, megabytes FROM omqa_internal.reasoner()"
    ((program, seconds, megabytes),) = spi.rows(settings)
    return Konclude(program, Limits(seconds, megabytes))


def _rewritten(asked: _Asked, union: Sequence[CQ]) -> tuple[RowSet, bool]:
    """What omqa_answer finds, provided that it reads the state that was copied."""
    snapshot, tables = asked.working.snapshot, asked.working.reasoning.tables
    context = Context(snapshot, Options(budget=asked.options.budget))
    if snapshot.mappings and spi.value("SHOW transaction_isolation").startswith("read "):
        return NO_ROWS, False
    width, stamp = len(union[0].head), next(tables.stamps)
    tables.identify(term for query in union for term in query.head if isinstance(term, Const))
    ids = ", ".join(f"t{n}.id" for n in range(1, width + 1))
    not_blank = 0 if asked.question.has_blank_answers else asked.question.arity
    with planned_freely():
        try:
            plan = compile_program(program_of(union), context)
        except (LimitExceeded, NotSupported):
            return NO_ROWS, False
        size = spi.run(
            f"INSERT INTO {tables.rows} SELECT {stamp}, row_number() OVER (),"
            f" ARRAY[{ids}]::bigint[]"
            f" FROM ({decoded_rows(plan)}) AS found {joined_with(tables.terms, width)}"
            f" AND '{BLANK}' <> ALL (tags[:{not_blank}])"
        )
    is_plain = all(a.predicate not in (SAME_AS, DIFFERENT_FROM) for q in union for a in q.body)
    is_exact = is_plain and not gaps_for(union, context)
    copied = asked.working.version or snapshot.version
    if open_snapshot(snapshot.kb).version != copied:
        return NO_ROWS, False
    return RowSet(stamp, size), is_exact
