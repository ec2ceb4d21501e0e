"""SPARQL's functions on strings (section 17.4.3) and its hashes."""

from collections.abc import Callable

from omqa.core.context import Context
from omqa.core.families import TEXTS, Family, Tags, either, family_of
from omqa.core.namespaces import XSD_STRING
from omqa.core.terms import Const, string
from omqa.errors import Message
from omqa.physical.encodings import (
    Encoded,
    encoded_constant,
    from_text,
    from_text_and_tag,
)
from omqa.physical.functions import numbers
from omqa.physical.functions.numbers import boolean
from omqa.physical.scalars import (
    Scalar,
    all_of,
    any_of,
    array,
    as_usual,
    call,
    case,
    cast,
    helper,
    in_unicode,
    infix,
    null,
    only_if,
    scalar_sql,
)

_PLAIN = frozenset({XSD_STRING})
_EMPTY = encoded_constant(string(""))
# By pattern and flags. A statement whose compiling asked the database is cached less long.
_TRANSLATED: dict[tuple[Const, Const], str | None] = {}
_MOST_TRANSLATED = 256


def _text(value: Encoded) -> Scalar:
    """The text of a string with or without a language."""
    return value.text_if(*TEXTS)


def plain(value: Encoded) -> Scalar:
    """The text of a string without a language."""
    return value.text_if(Family.STRING)


def _text_tags(value: Encoded) -> Tags:
    return value.tags and frozenset(tag for tag in value.tags if family_of(tag) in TEXTS)


def _in_language_of(value: Encoded, text: Scalar) -> Encoded:
    return from_text_and_tag(text, value.tag, _text_tags(value))


def _sought(whole: Encoded, part: Encoded) -> Scalar:
    """The text of `part`, if it has no language or that of `whole`."""
    fits = any_of([part.is_in(Family.STRING), infix(part.tag, "=", whole.tag)])
    return only_if(fits, part.text)


def _position(whole: Encoded, part: Encoded) -> Scalar:
    return call("strpos", _text(whole), _sought(whole, part))


def _ends_with(whole: Encoded, part: Encoded) -> Encoded:
    backwards = call("reverse", _text(whole)), call("reverse", _sought(whole, part))
    return boolean(call("starts_with", *backwards))


def _beside(side: str, whole: Encoded, part: Encoded) -> Encoded:
    """STRBEFORE or STRAFTER. Without a match the result is empty and has no language."""
    tag = case((infix(_position(whole, part), ">", 0), whole.tag), otherwise=_EMPTY.tag)
    text = helper(side, _text(whole), _sought(whole, part))
    return from_text_and_tag(text, tag, either(_text_tags(whole), _PLAIN))


def _substring(source: Encoded, start: Encoded, length: Encoded | None = None) -> Encoded:
    count = numbers.number(length).value if length else cast("Infinity", "numeric")
    text = helper("substring", _text(source), numbers.number(start).value, count)
    return _in_language_of(source, text)


def _concatenate(*parts: Encoded) -> Encoded:
    if not parts:
        return _EMPTY
    text = helper("concatenated", array([_text(part) for part in parts]))
    if any(Family.LANGUAGE not in part.families for part in parts):
        return from_text(text)
    alike = all_of(infix(part.tag, "=", parts[0].tag) for part in parts[1:])
    tag = case((alike, parts[0].tag), otherwise=_EMPTY.tag)
    return from_text_and_tag(text, tag, either(_text_tags(parts[0]), _PLAIN))


def _digest(name: str) -> Callable[[Encoded], Encoded]:
    def function(value: Encoded) -> Encoded:
        data = call("convert_to", plain(value), "UTF8")
        if name == "md5":
            return from_text(call(name, data))
        return from_text(call("encode", (helper if name == "sha1" else call)(name, data), "hex"))

    return function


def _regular_expression(context: Context, pattern: Encoded, flags: Encoded) -> Scalar:
    """The pattern in PostgreSQL's dialect. A constant one is translated once, now."""
    translated = helper("regex", plain(pattern), plain(flags))
    if not (pattern.constant and flags.constant):
        return translated
    key = pattern.constant, flags.constant
    if key not in _TRANSLATED:
        if len(_TRANSLATED) > _MOST_TRANSLATED:
            _TRANSLATED.clear()
        _TRANSLATED[key] = context.knowledge.rows(f"SELECT {scalar_sql(translated)}")[0][0]
    if (text := _TRANSLATED[key]) is not None:
        return cast(text, "text")
    with_flags = f" with the flags {flags.constant}" if flags.constant.text else ""
    problem = f"{pattern.constant}{with_flags} is not a regular expression"
    context.say(Message("warning", problem, "Every use of it is an error, so a FILTER fails."))
    return null("text")


def matches(
    context: Context, source: Encoded, pattern: Encoded, flags: Encoded = _EMPTY
) -> Encoded:
    expression = _regular_expression(context, pattern, flags)
    return boolean(infix(in_unicode(_text(source)), "~", in_unicode(expression)))


def replace(
    context: Context, source: Encoded, pattern: Encoded, new: Encoded, flags: Encoded = _EMPTY
) -> Encoded:
    expression = _regular_expression(context, pattern, flags)
    replacement = helper("replacement", plain(new), plain(flags))
    return _in_language_of(source, helper("replace", _text(source), expression, replacement))


def _recased(name: str) -> Callable[[Encoded], Encoded]:
    def function(value: Encoded) -> Encoded:
        return _in_language_of(value, as_usual(call(name, in_unicode(_text(value)))))

    return function


FUNCTIONS: dict[str, Callable[..., Encoded]] = {
    "STRLEN": lambda value: numbers.integer(call("char_length", _text(value))),
    "SUBSTR": _substring,
    "UCASE": _recased("upper"),
    "LCASE": _recased("lower"),
    "STRSTARTS": lambda a, b: boolean(call("starts_with", _text(a), _sought(a, b))),
    "STRENDS": _ends_with,
    "CONTAINS": lambda a, b: boolean(infix(_position(a, b), ">", 0)),
    "STRBEFORE": lambda a, b: _beside("before", a, b),
    "STRAFTER": lambda a, b: _beside("after", a, b),
    "ENCODE_FOR_URI": lambda value: from_text(helper("percent_encoded", _text(value))),
    "CONCAT": _concatenate,
    "LANGMATCHES": lambda a, b: boolean(helper("language_matches", plain(a), plain(b))),
    **{name.upper(): _digest(name) for name in ("md5", "sha1", "sha256", "sha384", "sha512")},
}
