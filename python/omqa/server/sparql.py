"""omqa_sparql and omqa_construct."""

from sqlglot import exp

from omqa.core.context import Context
from omqa.errors import BadValue, required
from omqa.server.plans import cached_statement
from omqa.sparql.compile import Solutions, compile_sparql
from omqa.sparql.results import as_json, as_lines
from omqa.sqlgen.answers import limited
from omqa.syntax.query_text import query_syntax
from omqa.translate.bind import Bind


def statement(shape: str, cq: str | None, kb: str | None, options: object, bind: object) -> str:
    """The SQL for the results as "json", or for the triples as "lines"."""

    def build(context: Context, values: Bind) -> exp.Expr:
        solutions = _compile(required(cq, "cq"), context, values)
        is_graph = solutions.form in ("construct", "describe")
        if is_graph and shape == "json":
            raise BadValue(f"{solutions.form.upper()} gives triples", hint="Use omqa_construct.")
        if not is_graph and shape != "json":
            hint = "Use omqa_sparql or omqa_answer."
            raise BadValue("omqa_construct takes CONSTRUCT and DESCRIBE queries", hint=hint)
        return as_lines(solutions) if is_graph else as_json(solutions)

    return cached_statement(f"sparql {shape}", cq, kb, options, bind, build)


def _compile(text: str, context: Context, bind: Bind) -> Solutions:
    if query_syntax(text) == "sparql":
        solutions = compile_sparql(text, context, bind)
        return solutions._replace(relation=limited(solutions.relation, context.options.limit))
    from omqa.compiler.text import compile_text

    names, relation = compile_text(text, context, bind)
    return Solutions("select" if names else "ask", names, relation)
