"""The statements that give a query's result in the formats of the W3C."""

import json

from sqlglot import exp

from omqa.sparql.compile import Solutions
from omqa.sparql.nodes import call, cast, first_of, helper, infix, table_alias
from omqa.sqlgen.answers import ntriples
from omqa.sqlgen.encoding import Relation

_ROWS = "solution"
# A function takes at most 100 arguments.
_PAIRS = 50


def _over(relation: Relation, column: exp.Expr) -> exp.Select:
    source = exp.Subquery(this=relation.query, alias=table_alias(_ROWS))
    return exp.Select(expressions=[column], from_=exp.From(this=source))


def as_json(solutions: Solutions) -> exp.Select:
    """One row of SPARQL 1.1 Query Results JSON."""
    relation = solutions.relation
    if solutions.form == "ask":
        answer = exp.Exists(this=relation.query)
        return exp.Select(expressions=[_object(("head", _object()), ("boolean", answer))])
    pairs = [
        (
            name,
            helper("json", each.encoding.text(each.of(_ROWS)), each.encoding.tag(each.of(_ROWS))),
        )
        for name, each in zip(solutions.names, relation.outputs, strict=True)
    ]
    binding = _object(*pairs[:_PAIRS])
    for start in range(_PAIRS, len(pairs), _PAIRS):
        binding = infix(binding, "||", _object(*pairs[start : start + _PAIRS]))
    listed = call("jsonb_agg", call("jsonb_strip_nulls", binding))
    bindings = first_of([listed, call("jsonb_build_array")])
    head = _object(("vars", cast(json.dumps(solutions.names, ensure_ascii=False), "jsonb")))
    return _over(relation, _object(("head", head), ("results", _object(("bindings", bindings)))))


def _object(*pairs: tuple[str, exp.Expr]) -> exp.Expr:
    return call("jsonb_build_object", *(part for pair in pairs for part in pair))


def as_lines(solutions: Solutions) -> exp.Select:
    """A line of N-Triples for each triple."""
    terms = (ntriples(output, _ROWS) for output in solutions.relation.outputs)
    return _over(solutions.relation, call("concat_ws", " ", *terms, "."))
