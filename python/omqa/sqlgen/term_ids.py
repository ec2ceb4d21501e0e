"""Finds a term in the dictionary from within a generated query."""

from sqlglot import exp

from omqa.core.layout import DICTIONARY


def term_id(schema: str, text: exp.Expr, tag: exp.Expr) -> exp.Expr:
    """A scalar subquery that uses the dictionary's key. It is NULL if the term is not stored."""
    given = (text, tag)
    stored = (exp.column("text", "entry", quoted=True), exp.column("tag", "entry", quoted=True))
    tests = [
        _hash(name, stored[:count]).eq(_hash(name, given[:count]))
        for name, count in (("name_hash", 1), ("text_hash", 1), ("term_hash", 2))
    ]
    tests += [
        column.eq(exp.Collate(this=exp.paren(wanted), expression=exp.column("C", quoted=True)))
        for column, wanted in zip(stored, given, strict=True)
    ]
    table = exp.table_(DICTIONARY, schema, quoted=True, alias="entry")
    return exp.Subquery(this=exp.select(exp.column("id", "entry")).from_(table).where(*tests))


def _hash(name: str, arguments: tuple[exp.Expr, ...]) -> exp.Expr:
    call = exp.Anonymous(this=name, expressions=[each.copy() for each in arguments])
    return exp.Dot(this=exp.to_identifier("omqa_internal"), expression=call)
