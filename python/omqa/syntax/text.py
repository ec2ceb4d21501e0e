"""What the readers of text share: positions in errors, and the checks made before parsing."""

import re
import unicodedata

from omqa import limits
from omqa.errors import LimitExceeded, ParseError

TYPOGRAPHIC_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb"
QUOTES_HINT = "Replace typographic quotes by \" or '."

# What no IRI may hold. The rest of RFC 3987 is not enforced, because published data breaks it.
BAD_IRI_CHARACTER = re.compile(r'[\x00-\x20<>"^\\]')
_BAD_IRI_BYTES = bytes(range(0x21)) + b'<>"^\\'

_ESCAPE = re.compile(r"\\(?:u([0-9A-Fa-f]{4})|U([0-9A-Fa-f]{8})|(.?))", re.DOTALL)
_ESCAPED = dict(zip("tbnrf\"'\\", "\t\b\n\r\f\"'\\", strict=True))


def position(text: str, offset: int) -> tuple[int, int]:
    """The line and column of an offset, both from 1."""
    return text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)


def place_after(start: tuple[int, int], text: str, offset: int) -> tuple[int, int]:
    """The position of an offset in a text that itself starts at some position."""
    line, column = position(text, offset)
    return start[0] + line - 1, column + (start[1] - 1 if line == 1 else 0)


def located(message: str, line: int, column: int) -> str:
    return f"{message} at line {line}, column {column}"


def syntax_error(text: str, offset: int, message: str, hint: str | None = None) -> ParseError:
    """The error for a fault at an offset. Without a hint it looks for a cause on that line."""
    return error_on_line(message, *position(text, offset), line_at(text, offset), hint)


def line_at(text: str, offset: int) -> str:
    end = text.find("\n", offset)
    return text[text.rfind("\n", 0, offset) + 1 : end if end >= 0 else len(text)]


def error_on_line(
    message: str, line: int, column: int, content: str, hint: str | None = None
) -> ParseError:
    """The error for a fault on a line whose content is known, or else empty."""
    near = content[max(0, column - 41) : column + 40]
    return ParseError(
        located(printable(message, 300), line, column),
        hint=hint or _character_hint(content[max(0, column - 2) : column + 40]),
        detail=f"Near: {printable(near.strip(), 90)}" if near.strip() else None,
    )


def _character_hint(near: str) -> str | None:
    if any(quote in near for quote in TYPOGRAPHIC_QUOTES):
        return QUOTES_HINT
    for character in near:
        if not character.isascii() and unicodedata.category(character) in ("Zs", "Cf"):
            name = unicodedata.name(character, "").lower()
            return f"The line holds the invisible character U+{ord(character):04X} ({name})."
    return None


def printable(text: str, length: int = 80) -> str:
    r"""Users' text, fit for a message.

    >>> print(printable("a\0b" * 3, 4))
    a\x00ba...
    """
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:length])
    return shown + "..." if len(text) > length else shown


def clean_query(text: str) -> str:
    """Query text within the size limit, without a byte-order mark and with plain line ends."""
    if len(text) > limits.QUERY_CHARACTERS:
        raise LimitExceeded(
            f"the query is longer than the limit of {limits.QUERY_CHARACTERS} characters",
            hint="Pass long values in bind, or load them as facts.",
        )
    text = text.lstrip("\ufeff")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        raise syntax_error(text, text.index("\0"), "the query holds a NUL character")
    return text


def too_deep(
    what: str, where: tuple[int, int] | None = None, limit: int = limits.NESTING_DEPTH
) -> LimitExceeded:
    message = f"{what} are nested deeper than the limit of {limit}"
    return LimitExceeded(located(message, *where) if where else message)


def too_long(
    what: str, limit: int, where: tuple[int, int], hint: str | None = None
) -> LimitExceeded:
    message = f"{what} is longer than the limit of {limit // limits.MEGABYTE} MB"
    return LimitExceeded(located(message, *where), hint=hint)


def token_too_long(where: tuple[int, int]) -> LimitExceeded:
    return too_long(
        "a literal, IRI or comment", limits.TOKEN_BYTES, where, "Is a quote not closed?"
    )


def namespace(name: str) -> str:
    """The IRI of a prefix or base, if it is within the limit."""
    if len(name) > limits.NAMESPACE_CHARACTERS:
        raise LimitExceeded(
            f"the namespace <{printable(name, 40)}> is longer than the limit of "
            f"{limits.NAMESPACE_CHARACTERS} characters"
        )
    return name


def unescape(text: str) -> str:
    r"""Undo the backslash escapes of Turtle. Raises ValueError, with the cause, for a bad one.

    >>> unescape(r"caf\u00e9 \"noir\"")
    'café "noir"'
    """
    if "\\" not in text:
        return text
    try:
        # Java writes a character beyond U+FFFF as two escapes.
        return _ESCAPE.sub(_unescaped, text).encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeError:
        raise ValueError("an escape gives half of a surrogate pair") from None


def _unescaped(match: re.Match[str]) -> str:
    if digits := match[1] or match[2]:
        code = int(digits, 16)
        if code == 0:
            raise ValueError("PostgreSQL cannot store the NUL character")
        if code <= 0x10FFFF:
            return chr(code)
    elif match[3] in _ESCAPED:
        return _ESCAPED[match[3]]
    raise ValueError(f"invalid escape {match[0]}")


def holds_only_iris(joined: str) -> bool:
    """The test of `iri_fault`, fast, for many names end to end."""
    encoded = joined.encode()
    return len(encoded.translate(None, _BAD_IRI_BYTES)) == len(encoded)


def iri_fault(name: str) -> str | None:
    """Why this cannot be an IRI or a name, if it cannot."""
    if bad := BAD_IRI_CHARACTER.search(name):
        what = {" ": "a space", "\0": "a NUL character"}.get(bad[0], f"the character {bad[0]!r}")
        return f"the IRI <{printable(name)}> holds {what}"
    return None
