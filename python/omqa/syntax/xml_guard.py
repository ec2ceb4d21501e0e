"""Checks XML before a native parser sees it: well-formedness, entities and depth.

Those parsers expand entities without bound, and take a file that is cut short for a whole one.
"""

import re
from collections.abc import Iterator
from xml.parsers import expat

from omqa import limits
from omqa.errors import LimitExceeded, NotPermitted
from omqa.interrupts import checkpoint
from omqa.syntax.source import Source
from omqa.syntax.text import located, printable, too_deep

_REFERENCE = re.compile(rb"&([^&;#\s<>\"']{1,200});")
_PREDEFINED = {b"amp", b"lt", b"gt", b"quot", b"apos"}
_UNFINISHED_REFERENCE = re.compile(rb"&[^&;\s<>\"']{0,200}\Z")
_AMPLIFICATION = 43  # XML_ERROR_AMPLIFICATION_LIMIT_BREACH, which Python 3.11 does not name.


def checked_xml(source: Source, limit_depth: bool = False) -> Iterator[bytes]:
    """The document from its root element on, with its entities expanded and on the same lines."""
    return _Guard(source, limit_depth).chunks()


class _Guard:
    def __init__(self, source: Source, limit_depth: bool):
        self.source = source
        self.limit_depth = limit_depth
        self.depth = 0
        self.root: tuple[int, int] | None = None
        self.declared: dict[bytes, bytes] = {}
        self.expanded: dict[bytes, bytes] = {}
        self.allowance = limits.ENTITY_EXPANSION_BYTES
        self.leading_lines = 0
        # The source has decoded it, whatever the declaration says.
        self.parser = expat.ParserCreate("utf-8")
        self.parser.EntityDeclHandler = self._declare
        self.parser.SkippedEntityHandler = self._skipped
        self.parser.StartElementHandler = self._start
        if limit_depth:
            self.parser.EndElementHandler = self._end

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
            # Attributes of the root element are expanded before its handler is called.
            self._check_size(len(value))

    def _skipped(self, name: str, _: bool) -> None:
        raise self.source.error(f'the XML entity "{name}" is not declared', *self._place())

    def _start(self, *_: object) -> None:
        if self.root is None:
            self.root = (self.parser.CurrentByteIndex, self._place()[0])
        self.depth += 1
        if not self.limit_depth:
            self.parser.StartElementHandler = None
        elif self.depth > limits.NESTING_DEPTH:
            raise too_deep("XML elements", self._place())

    def _end(self, _: str) -> None:
        self.depth -= 1

    def chunks(self) -> Iterator[bytes]:
        pending = bytearray()
        in_prolog = True
        for chunk in self.source.chunks:
            if in_prolog and not pending:
                # Text pasted into SQL often has a line break before its XML declaration.
                stripped = chunk.lstrip()
                self.leading_lines += chunk.count(b"\n", 0, len(chunk) - len(stripped))
                chunk = stripped
            self.allowance += limits.ENTITY_EXPANSION_RATIO * len(chunk)
            self._check(chunk)
            pending += chunk
            if self.root is None:
                continue
            if in_prolog:
                in_prolog = False
                pending[: self.root[0]] = b"\n" * (self.root[1] - 1)
            unfinished = _UNFINISHED_REFERENCE.search(pending, max(0, len(pending) - 202))
            end = unfinished.start() if unfinished else len(pending)
            yield self._substitute(bytes(pending[:end]), ())
            del pending[:end]
        self._check(b"", is_last=True)
        yield bytes(pending)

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

    def _substitute(self, text: bytes, inside: tuple[bytes, ...]) -> bytes:
        if not self.declared:
            return text
        size = 0

        def value(reference: re.Match[bytes]) -> bytes:
            nonlocal size
            name = reference[1]
            if name in _PREDEFINED or name not in self.declared or name in inside:
                return reference[0]
            if name not in self.expanded:
                checkpoint()
                if len(inside) >= limits.NESTING_DEPTH:
                    raise too_deep("XML entities")
                self.expanded[name] = self._substitute(self.declared[name], (*inside, name))
            size += len(self.expanded[name])
            if inside:
                self._check_size(size)
            self.allowance -= len(self.expanded[name])
            if self.allowance < 0:
                raise self._too_much()
            return self.expanded[name]

        return _REFERENCE.sub(value, text)

    def _check_size(self, size: int) -> None:
        if size > limits.ENTITY_BYTES:
            raise self._too_much()

    def _too_much(self) -> LimitExceeded:
        return LimitExceeded(
            "XML entities expand past the limit: "
            f"{limits.ENTITY_BYTES // limits.MEGABYTE} MB for one, and "
            f"{limits.ENTITY_EXPANSION_RATIO} times the document for all"
        )
