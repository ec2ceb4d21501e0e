"""The last step of a statement: terms become the text that users get."""

from sqlglot import exp

from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import BLANK, INDIVIDUAL_TAGS, IRI, NTRIPLES_ESCAPES
from omqa.sqlgen.conditions import array_type
from omqa.sqlgen.encoding import Output, Relation
from omqa.sqlgen.select import aliased, select

_ROWS = "answer"


def limited(relation: Relation, limit: int | None) -> Relation:
    if limit is None:
        return relation
    query = select([exp.Star()], [aliased(relation.query, "limited")])
    query.set("limit", exp.Limit(expression=exp.Literal.number(limit)))
    return Relation(query, relation.outputs)


def _spelled(relation: Relation, terms: str) -> list[exp.Expr]:
    spell = ntriples if terms == "ntriples" else plain
    return [spell(output, _ROWS) for output in relation.outputs]


def as_arrays(relation: Relation, terms: str) -> exp.Select:
    # sqlglot reads an array that starts with a bare subquery as ARRAY(SELECT …).
    elements = [exp.Paren(this=each) for each in _spelled(relation, terms)]
    array = exp.Cast(this=exp.Array(expressions=elements), to=array_type("TEXT"))
    return select([array], [aliased(relation.query, _ROWS)])


def as_truth(relation: Relation) -> exp.Select:
    return select([exp.Exists(this=relation.query)])


def plain(output: Output, table: str) -> exp.Expr:
    """An IRI bare, a literal as its lexical form, a blank node as `_:label`."""
    encoding = output.encoding
    text = encoding.text(output.of(table))
    if encoding.tags is not None and BLANK not in encoding.tags:
        return text
    return _concat(_by_tag(output, table, {BLANK: _string("_:")}, _string("")), text)


def ntriples(output: Output, table: str) -> exp.Expr:
    encoding = output.encoding

    def text() -> exp.Expr:
        return encoding.text(output.of(table))

    def tag() -> exp.Expr:
        return encoding.tag(output.of(table))

    individuals = {IRI: _concat("<", text(), ">"), BLANK: _concat("_:", text())}
    if encoding.tags is not None and encoding.tags <= INDIVIDUAL_TAGS:
        return _by_tag(output, table, individuals, exp.cast(exp.Null(), "text"))
    escaped = text()
    for character, escape in NTRIPLES_ESCAPES.items():
        code = exp.Anonymous(this="chr", expressions=[exp.Literal.number(ord(character))])
        escaped = exp.Anonymous(this="replace", expressions=[escaped, code, _string(escape)])
    in_language = exp.If(this=exp.Like(this=tag(), expression=_string("@%")), true=tag())
    typed = exp.Case(ifs=[in_language], default=_concat("^^<", tag(), ">"))
    suffix = _by_tag(output, table, {XSD_STRING: _string("")}, typed)
    return _by_tag(output, table, individuals, _concat('"', escaped, '"', suffix))


def _by_tag(output: Output, table: str, cases: dict[str, exp.Expr], default: exp.Expr) -> exp.Expr:
    tags = output.encoding.tags
    cases = {tag: value for tag, value in cases.items() if tags is None or tag in tags}
    if not cases or (tags is not None and len(tags) == 1):
        return next(iter(cases.values()), default)
    ifs = [exp.If(this=_string(tag), true=value) for tag, value in cases.items()]
    return exp.Case(this=output.encoding.tag(output.of(table)), ifs=ifs, default=default)


def _string(text: str) -> exp.Expr:
    return exp.Literal.string(text)


def _concat(*parts: str | exp.Expr) -> exp.Expr:
    first, *rest = (_string(part) if isinstance(part, str) else part for part in parts)
    for part in rest:
        first = exp.DPipe(this=first, expression=part)
    return exp.Paren(this=first)
