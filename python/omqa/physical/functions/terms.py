"""SPARQL's functions on terms and on dates (sections 17.4.2 and 17.4.5), and its casts."""

from collections.abc import Callable

from omqa.core.expressions import PRINTED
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
from omqa.physical.encodings import (
    Encoded,
    encoded_constant,
    from_text,
    from_text_and_tag,
)
from omqa.physical.functions import numbers, strings
from omqa.physical.functions.comparisons import moment
from omqa.physical.functions.numbers import boolean
from omqa.physical.scalars import (
    Scalar,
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

_MOMENTS = (Family.DATE, Family.DATE_TIME)


def _tested(value: Encoded, test: Scalar) -> Encoded:
    return boolean(only_if(value.is_bound, test))


def _of_literal(value: Encoded, result: Scalar) -> Scalar:
    return only_if(all_of([value.is_bound, negate(value.is_in(*INDIVIDUALS))]), result)


def _str(value: Encoded) -> Encoded:
    if value.constant:
        return encoded_constant(string(value.constant.text))
    if value.has_only(XSD_STRING):
        return value
    return from_text(only_if(negate(value.is_in(Family.BLANK)), value.text))


def _language(value: Encoded) -> Encoded:
    return from_text(_of_literal(value, helper("language", value.tag)))


def _datatype(value: Encoded) -> Encoded:
    datatype = case((value.is_in(Family.LANGUAGE), RDF + "langString"), otherwise=value.tag)
    return from_text(_of_literal(value, datatype), IRI)


def _iri(value: Encoded, base: Encoded | None = None) -> Encoded:
    made = helper("iri", value.text_if(Family.STRING), base.text if base else null("text"))
    return from_text(case((value.is_in(Family.IRI), value.text), otherwise=made), IRI)


def _with_datatype(text: Encoded, datatype: Encoded) -> Encoded:
    tag = helper("datatype_tag", datatype.text_if(Family.IRI))
    named = datatype.constant
    if named and named.tag == IRI and named.text.startswith("http:"):
        return from_text(strings.plain(text), named.text)
    return from_text_and_tag(only_if(negate(is_null(tag)), strings.plain(text)), tag, None)


def _with_language(text: Encoded, language: Encoded) -> Encoded:
    tag = helper("language_tag", strings.plain(language))
    return from_text_and_tag(only_if(negate(is_null(tag)), strings.plain(text)), tag, None)


def _field(name: str, rank: int, *families: Family) -> Callable[[Encoded], Encoded]:
    def function(value: Encoded) -> Encoded:
        field = helper("moment_field", value.text_if(*families), value.tag, name)
        return numbers.of_rank(field, rank).term()

    return function


def _moment_text(value: Encoded) -> Scalar:
    return only_if(negate(is_null(moment(value, *_MOMENTS))), value.text)


def _timezone(value: Encoded) -> Encoded:
    minutes = helper("zone", _moment_text(value))
    return from_text(helper("duration", minutes), XSD + "dayTimeDuration")


def _now() -> Encoded:
    utc = call("timezone", "UTC", call("statement_timestamp"))
    return from_text(call("to_char", utc, 'YYYY-MM-DD"T"HH24:MI:SS.US"Z"'), DATE_TIME)


def convert(value: Encoded, datatype: str) -> Encoded:
    """A cast, as in `xsd:integer(?x)`."""
    if value.is_unbound:
        return value
    if datatype not in RANKS:
        return from_text(helper("cast", value.text, value.tag, datatype), datatype)
    converted = helper("cast_number", value.text, value.tag, datatype)
    if datatype in RANKED.values():
        return numbers.of_rank(converted, RANKS[datatype]).term()
    return from_text(cast(converted, "text"), datatype)


def blank_node(solution: Encoded, name: Encoded) -> Encoded:
    """The blank node that has this name within one solution."""
    label = call("md5", infix(solution.text, "||", strings.plain(name)))
    return from_text(infix("n", "||", label), BLANK)


def _uuid(prefix: str) -> Scalar:
    return infix(prefix, "||", cast(call("gen_random_uuid"), "text"))


# Each call of these gives another value.
VOLATILE: dict[str, Callable[[], Encoded]] = {
    "RAND": lambda: numbers.of_rank(cast(call("random"), "numeric"), DOUBLE_RANK).term(),
    "UUID": lambda: from_text(_uuid("urn:uuid:"), IRI),
    "STRUUID": lambda: from_text(_uuid("")),
    "BNODE": lambda: from_text(_uuid("n"), BLANK),
}

FUNCTIONS: dict[str, Callable[..., Encoded]] = {
    **numbers.FUNCTIONS,
    **strings.FUNCTIONS,
    "BOUND": lambda value: boolean(value.is_bound),
    "ISIRI": lambda value: _tested(value, value.is_in(Family.IRI)),
    "ISBLANK": lambda value: _tested(value, value.is_in(Family.BLANK)),
    "ISLITERAL": lambda value: _tested(value, negate(value.is_in(*INDIVIDUALS))),
    "ISNUMERIC": lambda value: _tested(value, negate(is_null(numbers.number(value).value))),
    "STR": _str,
    PRINTED: lambda value: from_text(value.printed),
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
    "TZ": lambda value: from_text(helper("zone_text", _moment_text(value))),
}
