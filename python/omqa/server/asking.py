"""omqa_answer and the other functions that take a query."""

from collections.abc import Callable, Iterator
from json import dumps
from typing import Any

from sqlglot import exp

from omqa.compiler.explanation import explanation_lines
from omqa.compiler.text import Answers, compile_text
from omqa.core.algebra import Program
from omqa.core.context import Context
from omqa.errors import required
from omqa.server.dl_explain import bounds_stages
from omqa.server.entry import say
from omqa.server.plans import cached_statement, open_context
from omqa.sqlgen.answers import as_arrays, as_truth
from omqa.sqlgen.encoding import Relation
from omqa.sqlgen.parameters import Template
from omqa.translate.bind import Bind, read_bind

_SHAPES: dict[str, Callable[[Relation, str], exp.Expr]] = {
    "arrays": as_arrays,
    "truth": lambda relation, _: as_truth(relation),
}


def statement(shape: str, cq: str | None, kb: str | None, options: object, bind: object) -> str:
    def build(context: Context, values: Bind) -> exp.Expr:
        relation = compile_text(required(cq, "cq"), context, values).relation
        return _SHAPES[shape](relation, context.options.terms)

    return cached_statement(shape, cq, kb, options, bind, build)


def compile_once(cq: str | None, context: Context, bind: object) -> Answers:
    try:
        return compile_text(required(cq, "cq"), context, read_bind(bind, context.knowledge))
    finally:
        for message in context.messages:
            say(message)


def _formatted(answers: Answers, context: Context) -> str:
    return Template.of(as_arrays(answers.relation, context.options.terms), pretty=True).fill(())


def sql(cq: str | None, kb: str | None, options: object, bind: object) -> str:
    context = open_context(kb, options)
    return _formatted(compile_once(cq, context, bind), context)


def rewrite(cq: str | None, kb: str | None, options: object, bind: object) -> Iterator[str]:
    context = open_context(kb, options)
    programs: list[Program] = []
    context.rewritings = programs
    compile_once(cq, context, bind)
    printer = context.printer()
    for number, program in enumerate(programs, 1):
        yield from printer.rules(program, "q" if len(programs) == 1 else f"q{number}")


def explain(cq: str | None, kb: str | None, options: object, bind: object) -> Iterator[str]:
    context = open_context(kb, options)
    stages: list[dict[str, Any]] = []
    context.stages = stages
    context.record("open", knowledge_base=kb)
    text = _formatted(compile_once(cq, context, bind), context)
    context.record("sql", characters=len(text))
    total = round(sum(stage["ms"] for stage in stages), 2)
    stages += bounds_stages(cq, kb, options, bind, context)
    if context.options.format == "json":
        yield dumps({"stages": stages, "ms": total, "sql": text}, ensure_ascii=False)
    else:
        yield from explanation_lines(stages)
        yield f"total: {total:.2f} ms"
