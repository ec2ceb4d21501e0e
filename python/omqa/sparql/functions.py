"""SPARQL's functions on terms and on dates (sections 17.4.2 and 17.4.5), and its casts."""

from collections.abc import Callable

from sqlglot import exp

from omqa.core.families import (
    DATE_TIME,
    DECIMAL_RANK,
    DOUBLE_RANK,
    INDIVIDUALS,
    INTEGER_RANK,
    RANKED,
    RANKS,
    Family,
)
from omqa.core.namespaces import RDF, XSD, XSD_STRING
from omqa.core.terms import BLANK, IRI, string
from omqa.sparql import numbers, strings
from omqa.sparql.comparisons import moment
from omqa.sparql.nodes import (
    all_of,
    call,
    case,
    cast,
    helper,
    infix,
    is_null,
    negate,
    null,
    only_if,
)
from omqa.sparql.values import UNBOUND, Value, boolean, fixed, lexical, term

_MOMENTS = (Family.DATE, Family.DATE_TIME)


def _tested(value: Value, test: exp.Expr) -> Value:
    return boolean(only_if(value.is_bound, test))


def _of_literal(value: Value, result: exp.Expr) -> exp.Expr:
    return only_if(all_of([value.is_bound, negate(value.is_in(*INDIVIDUALS))]), result)


def _str(value: Value) -> Value:
    if value.constant:
        return fixed(string(value.constant.text))
    if value.has_only(XSD_STRING):
        return value
    return lexical(only_if(negate(value.is_in(Family.BLANK)), value.text))


def _language(value: Value) -> Value:
    return lexical(_of_literal(value, helper("language", value.tag)))


def _datatype(value: Value) -> Value:
    datatype = case((value.is_in(Family.LANGUAGE), RDF + "langString"), otherwise=value.tag)
    return lexical(_of_literal(value, datatype), IRI)


def _iri(value: Value, base: Value | None = None) -> Value:
    made = helper("iri", value.text_if(Family.STRING), base.text if base else null("text"))
    return lexical(case((value.is_in(Family.IRI), value.text), otherwise=made), IRI)


def _with_datatype(text: Value, datatype: Value) -> Value:
    tag = helper("datatype_tag", datatype.text_if(Family.IRI))
    named = datatype.constant
    if named and named.tag == IRI and named.text.startswith("http:"):
        return lexical(strings.plain(text), named.text)
    return term(only_if(negate(is_null(tag)), strings.plain(text)), tag, None)


def _with_language(text: Value, language: Value) -> Value:
    tag = helper("language_tag", strings.plain(language))
    return term(only_if(negate(is_null(tag)), strings.plain(text)), tag, None)


def _field(name: str, rank: int, *families: Family) -> Callable[[Value], Value]:
    def function(value: Value) -> Value:
        field = helper("moment_field", value.text_if(*families), value.tag, name)
        return numbers.of_rank(field, rank).term()

    return function


def _moment_text(value: Value) -> exp.Expr:
    return only_if(negate(is_null(moment(value, *_MOMENTS))), value.text)


def _timezone(value: Value) -> Value:
    minutes = helper("zone", _moment_text(value))
    return lexical(helper("duration", minutes), XSD + "dayTimeDuration")


def _now() -> Value:
    utc = call("timezone", "UTC", call("statement_timestamp"))
    return lexical(call("to_char", utc, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), DATE_TIME)


def convert(value: Value, datatype: str) -> Value:
    """A cast, as in `xsd:integer(?x)`."""
    if value is UNBOUND:
        return value
    if datatype not in RANKS:
        return lexical(helper("cast", value.text, value.tag, datatype), datatype)
    converted = helper("cast_number", value.text, value.tag, datatype)
    if datatype in RANKED.values():
        return numbers.of_rank(converted, RANKS[datatype]).term()
    return lexical(cast(converted, "text"), datatype)


def blank_node(solution: Value, name: Value) -> Value:
    """The blank node that has this name within one solution."""
    label = call("md5", infix(solution.text, "||", strings.plain(name)))
    return lexical(infix("n", "||", label), BLANK)


def _uuid(prefix: str) -> exp.Expr:
    return infix(prefix, "||", cast(call("gen_random_uuid"), "text"))


# Each call of these gives another value.
VOLATILE: dict[str, Callable[[], Value]] = {
    "RAND": lambda: numbers.of_rank(cast(call("random"), "numeric"), DOUBLE_RANK).term(),
    "UUID": lambda: lexical(_uuid("urn:uuid:"), IRI),
    "STRUUID": lambda: lexical(_uuid("")),
    "BNODE": lambda: lexical(_uuid("n"), BLANK),
}

FUNCTIONS: dict[str, Callable[..., Value]] = {
    **numbers.FUNCTIONS,
    **strings.FUNCTIONS,
    "BOUND": lambda value: boolean(value.is_bound),
    "ISIRI": lambda value: _tested(value, value.is_in(Family.IRI)),
    "ISBLANK": lambda value: _tested(value, value.is_in(Family.BLANK)),
    "ISLITERAL": lambda value: _tested(value, negate(value.is_in(*INDIVIDUALS))),
    "ISNUMERIC": lambda value: _tested(value, negate(is_null(numbers.number(value).value))),
    "STR": _str,
    "LANG": _language,
    "DATATYPE": _datatype,
    "IRI": _iri,
    "STRDT": _with_datatype,
    "STRLANG": _with_language,
    "NOW": _now,
    **{name: _field(name, INTEGER_RANK, *_MOMENTS) for name in ("YEAR", "MONTH", "DAY")},
    **{name: _field(name, INTEGER_RANK, Family.DATE_TIME) for name in ("HOURS", "MINUTES")},
    "SECONDS": _field("SECONDS", DECIMAL_RANK, Family.DATE_TIME),
    "TIMEZONE": _timezone,
    "TZ": lambda value: lexical(helper("zone_text", _moment_text(value))),
}
