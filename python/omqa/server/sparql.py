"""omqa_sparql and omqa_construct."""

from omqa.compile import compile_text
from omqa.core.context import Context
from omqa.errors import BadValue, required
from omqa.physical.plans import Plan
from omqa.server.plans import cached_statement
from omqa.sqlgen.answers import as_json, as_lines, limited
from omqa.translate.bind import Bind


def statement(shape: str, cq: str | None, kb: str | None, options: object, bind: object) -> str:
    """The SQL for the results as "json", or for the triples as "lines"."""

    def build(context: Context, values: Bind) -> Plan:
        (form, names, _), plan = compile_text(required(cq, "cq"), context, values)
        is_graph = form in ("construct", "describe")
        if is_graph and shape == "json":
            raise BadValue(f"{form.upper()} gives triples", hint="Use omqa_construct.")
        if not is_graph and shape != "json":
            hint = "Use omqa_sparql or omqa_answer."
            raise BadValue("omqa_construct takes CONSTRUCT and DESCRIBE queries", hint=hint)
        plan = limited(plan, context.options.limit)
        return (
            as_lines(plan)
            if is_graph
            else as_json(plan, names if names or form == "select" else None)
        )

    return cached_statement(f"sparql {shape}", cq, kb, options, bind, build)
