"""omqa_answer and the other functions that take a query."""

from collections.abc import Iterator
from contextlib import contextmanager
from json import dumps
from typing import Any

from omqa.compile import REWRITING, compile_text, run_passes
from omqa.core.algebra import Program
from omqa.core.context import Context
from omqa.errors import required
from omqa.physical.plans import Plan
from omqa.server.dl_explain import bounds_stages
from omqa.server.entry import say
from omqa.server.explanation import explanation_lines
from omqa.server.plans import cached_statement, open_context
from omqa.sqlgen.answers import as_arrays, as_truth, limited, sql_of
from omqa.translate.bind import Bind, read_bind
from omqa.translate.query import Query, translate


def statement(shape: str, cq: str | None, kb: str | None, options: object, bind: object) -> str:
    """The SQL for the answers as "arrays", or for the "truth" of there being one."""

    def build(context: Context, values: Bind) -> Plan:
        plan = _answers(cq, context, values)
        return as_truth(plan) if shape == "truth" else as_arrays(plan, context.options.terms)

    return cached_statement(shape, cq, kb, options, bind, build)


def _answers(cq: str | None, context: Context, bind: Bind) -> Plan:
    return limited(compile_text(required(cq, "cq"), context, bind)[1], context.options.limit)


@contextmanager
def saying_messages(context: Context) -> Iterator[Context]:
    """Also after an error, which a notice about an unknown name often explains."""
    try:
        yield context
    finally:
        for message in context.messages:
            say(message)


def _formatted(cq: str | None, context: Context, bind: object) -> str:
    with saying_messages(context):
        plan = _answers(cq, context, read_bind(bind, context.knowledge))
        return sql_of(as_arrays(plan, context.options.terms), pretty=True)


def rewriting(cq: str | None, context: Context, bind: object) -> tuple[Query, Program]:
    with saying_messages(context):
        query = translate(required(cq, "cq"), context, read_bind(bind, context.knowledge))
        return query, run_passes(query.program, context, REWRITING)


def sql(cq: str | None, kb: str | None, options: object, bind: object) -> str:
    return _formatted(cq, open_context(kb, options), bind)


def rewrite(cq: str | None, kb: str | None, options: object, bind: object) -> Iterator[str]:
    context = open_context(kb, options)
    yield from context.printer().rules(rewriting(cq, context, bind)[1])


def explain(cq: str | None, kb: str | None, options: object, bind: object) -> Iterator[str]:
    context = open_context(kb, options)
    stages: list[dict[str, Any]] = []
    context.stages = stages
    context.record("open", knowledge_base=kb)
    text = _formatted(cq, context, bind)
    context.record("sql", characters=len(text))
    total = round(sum(stage["ms"] for stage in stages), 2)
    stages += bounds_stages(cq, kb, options, bind, context)
    if context.options.format == "json":
        yield dumps({"stages": stages, "ms": total, "sql": text}, ensure_ascii=False)
    else:
        yield from explanation_lines(stages)
        yield f"total: {total:.2f} ms"
