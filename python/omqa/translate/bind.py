"""The values that `bind` gives to variables."""

import math
import re
from collections.abc import Collection, Mapping
from decimal import Decimal

from omqa.core.context import Knowledge
from omqa.core.namespaces import STANDARD_PREFIXES, XSD, local_name
from omqa.core.terms import BLANK, Const, Verbatim, boolean, iri, string
from omqa.errors import BadValue, OmqaError
from omqa.syntax.rules.statements import Parser
from omqa.syntax.text import iri_fault, printable

Bind = Mapping[str, tuple[Const, ...]]

_FORMS = 'A value is a string, a number, a Boolean, {"iri": …}, {"term": …} or {"text": …}.'


def read_bind(values: object, knowledge: Knowledge) -> dict[str, tuple[Const, ...]]:
    """The constants for each variable: one, or for {"text": …} one or more."""
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        raise BadValue("bind must be a JSON object", hint='For example: {"name": "Ann"}')
    bind = {}
    for key, value in values.items():
        name = key[1:] if key.startswith(("?", "$")) else key
        if name in bind:
            raise BadValue(f'bind has two values for "{printable(name)}"')
        try:
            bind[name] = _constants(value, knowledge)
        except BadValue as error:
            message = f'bad value for "{printable(name)}" in bind: {error.message}'
            raise BadValue(message, hint=error.hint) from None
    return bind


def check_bound_variables(bind: Collection[str], variables: Collection[str]) -> None:
    """Refuse a value for a variable that the query lacks."""
    for name in bind:
        if name not in variables:
            listed = printable(", ".join(sorted(variables)), 300)
            raise BadValue(
                f'bind names "{printable(name)}", which is not a variable of the query',
                hint=f"Its variables are: {listed}." if listed else "It has no variables.",
            )


def _constants(value: object, knowledge: Knowledge) -> tuple[Const, ...]:
    if isinstance(value, str):
        return (string(value),)
    if isinstance(value, bool):
        return (boolean(value),)
    if isinstance(value, int):
        return (Const(format(Decimal(value), "f"), XSD + "integer"),)
    if isinstance(value, float | Decimal):
        if not math.isfinite(value):
            raise BadValue("the number is out of range")
        digits = format(Decimal(str(value)), "f")
        return (Const(digits, XSD + ("decimal" if "." in digits else "integer")),)
    if not isinstance(value, Mapping) or len(value) != 1:
        kind = "null" if value is None else "an array" if isinstance(value, list) else "this object"
        raise BadValue(f"{kind} is not a term", hint=_FORMS)
    ((form, text),) = value.items()
    if form not in ("iri", "term", "text"):
        raise BadValue(f'unknown key "{printable(form)}"', hint=_FORMS)
    if not isinstance(text, str):
        raise BadValue(f'"{form}" takes a string')
    if form == "text":
        return terms_printed_as(text, knowledge)
    if form == "term":
        return (read_term(text),)
    if fault := iri_fault(text):
        raise BadValue(fault, hint="Give the IRI itself, without angle brackets.")
    return (iri(text),)


def read_term(text: str) -> Const:
    """One term in N-Triples.

    >>> read_term('"chat"@FR')
    Const(text='chat', tag='@fr')
    """
    hint = 'Write it as in N-Triples: <iri>, "text", "text"@en or "1"^^<datatype>.'
    if blank := re.fullmatch(r"\s*_:(\S+)\s*", text):
        return Const(blank[1], BLANK)
    parser = Parser(text, STANDARD_PREFIXES)
    try:
        word = parser.word()
    except OmqaError as error:
        raise BadValue(error.message, hint=hint) from None
    if parser.at_end() and isinstance(word, Const):
        return word
    if parser.at_end() and not isinstance(word, Const) and word.kind == "iri":
        return iri(word.text)
    raise BadValue(f'"{printable(text)}" is not one term', hint=hint)


def terms_printed_as(text: str, knowledge: Knowledge) -> tuple[Const, ...]:
    """Every term of the knowledge base that an answer shows as this text, and at least one."""
    found = [constant for constant in _with_text(text, knowledge) if constant.tag != BLANK]
    # Classes and properties are in no dictionary, nor is the W3C's vocabulary.
    is_predicate = any(
        predicate.name == text for predicate in knowledge.predicates_named(local_name(text))
    )
    if is_predicate or (text.startswith(tuple(STANDARD_PREFIXES.values())) and not iri_fault(text)):
        found.append(iri(text))
    if text.startswith(BLANK):
        found += [
            constant
            for constant in _with_text(text[len(BLANK) :], knowledge)
            if constant.tag == BLANK
        ]
    return tuple(Verbatim(*term) for term in list(dict.fromkeys(found)) or [string(text)])


def _with_text(text: str, knowledge: Knowledge) -> list[Const]:
    """Mapped terms are in no dictionary, so each counts that a mapping could give."""
    return [
        *knowledge.terms_with_text(text),
        *sorted(constant for constant in knowledge.theory.constants if constant.text == text),
        *(knowledge.mappings.terms_printed_as(text) if knowledge.mappings else ()),
    ]
