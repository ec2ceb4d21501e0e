"""Checks XML before a reader sees it: well-formedness and entities.

pyoxigraph expands entities without bound, and takes a file that is cut short for a whole one.
"""

import re
from collections.abc import Iterator
from xml.parsers import expat

from omqa import limits
from omqa.errors import LimitExceeded, NotPermitted
from omqa.interrupts import checkpoint
from omqa.syntax.source import Source
from omqa.syntax.text import located, printable, token_too_long, too_deep

# A reference, or the start of a section in which there are none.
_MARKUP = re.compile(rb"&([^&;#\s<>\"']{1,200});|<!\[CDATA\[|<!--|<\?")
_SECTION_ENDS = {b"<![CDATA[": b"]]>", b"<!--": b"-->", b"<?": b"?>"}
_LONGEST_MARKUP = 202
_PREDEFINED = {b"amp", b"lt", b"gt", b"quot", b"apos"}
_AMPLIFICATION = 43  # XML_ERROR_AMPLIFICATION_LIMIT_BREACH, which Python 3.11 does not name.


def checked_xml(source: Source) -> Iterator[bytes]:
    """The document from its root element on, with its entities expanded and on the same lines."""
    return _Guard(source).chunks()


def _as_text(text: bytes, start: re.Match[bytes], end: int) -> bytes:
    """A section as plain text, because pyoxigraph refuses a literal that comes in several parts."""
    content = text[start.end() : end]
    if start[0] == b"<![CDATA[":
        return content.replace(b"&", b"&amp;").replace(b"<", b"&lt;").replace(b">", b"&gt;")
    before = text[max(0, start.start() - _LONGEST_MARKUP) : start.start()].rstrip()
    after = text[end + len(_SECTION_ENDS[start[0]]) : end + _LONGEST_MARKUP].lstrip()
    is_between_tags = before[-1:] in b">" and after[:1] in b"<"
    return b"\n" * content.count(b"\n") if is_between_tags else b""


class _Guard:
    def __init__(self, source: Source):
        self.source = source
        self.root: tuple[int, int] | None = None
        self.declared: dict[bytes, bytes] = {}
        self.expanded: dict[bytes, bytes] = {}
        self.allowance = limits.ENTITY_EXPANSION_BYTES
        self.leading_lines = 0
        self.depth = 0
        self.nested = 0
        # The source has decoded it, whatever the declaration says.
        self.parser = expat.ParserCreate("utf-8")
        self.parser.EntityDeclHandler = self._declare
        self.parser.SkippedEntityHandler = self._skipped
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.ordered_attributes = True

    def _place(self) -> tuple[int, int]:
        parser = self.parser
        return parser.CurrentLineNumber + self.leading_lines, parser.CurrentColumnNumber + 1

    def _declare(self, name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if value is None:
            raise NotPermitted(
                located(f'the XML entity "{printable(name)}" is external', *self._place()),
                hint="Loading reads no other file and no URL. Put its text in the document.",
            )
        if not is_parameter:
            self.declared.setdefault(name.encode(), value.encode())
            self._check_size(len(value))
            self.nested += "&" in value
            # Older versions of expat follow a chain of entities by recursion.
            if self.nested > limits.NESTED_ENTITIES:
                message = f"more than {limits.NESTED_ENTITIES} XML entities refer to others"
                raise LimitExceeded(located(message, *self._place()))

    def _skipped(self, name: str, _: bool) -> None:
        raise self.source.error(f'the XML entity "{name}" is not declared', *self._place())

    def _start(self, *_: object) -> None:
        if self.root is None:
            self.root = (self.parser.CurrentByteIndex, self._place()[0])
        self.depth += 1
        if self.depth > limits.RDF_XML_DEPTH:
            raise too_deep("XML elements", self._place(), limits.RDF_XML_DEPTH)

    def _end(self, _: str) -> None:
        self.depth -= 1

    def chunks(self) -> Iterator[bytes]:
        pending = b""
        size = 0
        for chunk in self.source.chunks:
            if size == 0:
                # Text pasted into SQL often has a line break before its XML declaration.
                stripped = chunk.lstrip()
                self.leading_lines += chunk.count(b"\n", 0, len(chunk) - len(stripped))
                chunk = stripped
            size += len(chunk)
            self.allowance += limits.ENTITY_EXPANSION_RATIO * len(chunk)
            in_prolog = self.root is None
            self._check(chunk)
            pending += chunk
            # expat parses an unfinished tag afresh for each chunk.
            unparsed = (
                size - self.parser.CurrentByteIndex if self.parser.CurrentByteIndex > 0 else 0
            )
            if max(len(pending), unparsed) > limits.TOKEN_BYTES:
                raise token_too_long(self._place())
            if self.root is not None:
                if in_prolog:
                    pending = b"\n" * (self.root[1] - 1) + pending[self.root[0] :]
                done, pending = self._substitute(pending, (), is_last=False)
                yield done
        self._check(b"", is_last=True)
        yield self._substitute(pending, ())[0]

    def _check(self, chunk: bytes, is_last: bool = False) -> None:
        try:
            self.parser.Parse(chunk, is_last)
        except expat.ExpatError as error:
            if error.code == _AMPLIFICATION:
                raise self._too_much() from None
            cause = expat.ErrorString(error.code) or "not well-formed"
            if is_last and self.root:
                cause = "it ends before its root element does"
            line = error.lineno + self.leading_lines
            raise self.source.error(f"invalid XML: {cause}", line, error.offset + 1) from None

    def _substitute(
        self, text: bytes, inside: tuple[bytes, ...], is_last: bool = True
    ) -> tuple[bytes, bytes]:
        """The text without references and sections, and an end of it that has to wait for more."""
        parts: list[bytes] = []
        size = offset = 0
        end = len(text) if is_last else max(0, len(text) - _LONGEST_MARKUP)
        while (markup := _MARKUP.search(text, offset)) and markup.start() < end:
            if name := markup[1]:
                parts += (text[offset : markup.start()], self._value(name, inside))
                offset = markup.end()
                if inside:
                    self._check_size(size := size + len(parts[-1]))
            elif (close := text.find(_SECTION_ENDS[markup[0]], markup.end())) >= 0:
                parts += (text[offset : markup.start()], _as_text(text, markup, close))
                offset = close + len(_SECTION_ENDS[markup[0]])
            else:
                end = len(text) if is_last else markup.start()
                break
        end = max(end, offset)
        return b"".join([*parts, text[offset:end]]), text[end:]

    def _value(self, name: bytes, inside: tuple[bytes, ...]) -> bytes:
        if name in _PREDEFINED or name not in self.declared or name in inside:
            return b"&%b;" % name
        if name not in self.expanded:
            checkpoint()
            if len(inside) >= limits.NESTING_DEPTH:
                raise too_deep("XML entities")
            value = self.declared[name]
            if b"<" not in value:
                # It may be put into an attribute.
                value = value.replace(b'"', b"&quot;").replace(b"'", b"&apos;")
            self.expanded[name] = self._substitute(value, (*inside, name))[0]
        self.allowance -= len(self.expanded[name])
        if self.allowance < 0:
            raise self._too_much()
        return self.expanded[name]

    def _check_size(self, size: int) -> None:
        if size > limits.ENTITY_BYTES:
            raise self._too_much()

    def _too_much(self) -> LimitExceeded:
        return LimitExceeded(
            "XML entities expand past the limit: "
            f"{limits.ENTITY_BYTES // limits.MEGABYTE} MB for one, and "
            f"{limits.ENTITY_EXPANSION_RATIO} times the document for all"
        )
