"""The one place where bytes become text: compression, byte-order marks, encodings, line ends."""

import codecs
import re
from collections import deque
from collections.abc import Iterable, Iterator
from functools import partial
from typing import BinaryIO

from omqa import limits
from omqa.errors import LimitExceeded, ParseError
from omqa.interrupts import checkpoint
from omqa.syntax.compression import CHUNK_BYTES, decompressed, peek
from omqa.syntax.text import error_on_line, position, printable

Input = BinaryIO | str | bytes

_HEAD_BYTES = 1 << 18
_RECENT_BYTES = 8 * limits.MEGABYTE
_BOM = codecs.BOM_UTF8
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_WIDE = {
    "utf-32-le": re.compile(rb"\xff\xfe\0\0|[^\0]\0\0\0"),
    "utf-32-be": re.compile(rb"\0\0\xfe\xff|\0\0\0[^\0]"),
    "utf-16-le": re.compile(rb"\xff\xfe|[^\0]\0[^\0]\0"),
    "utf-16-be": re.compile(rb"\xfe\xff|\0[^\0]\0[^\0]"),
}
_DECLARED = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_CONVERT_HINT = "Save it as UTF-8, for example with: iconv -f WINDOWS-1252 -t UTF-8"


class Source:
    """A document as chunks of valid UTF-8 that end between characters. It is read once.

    It remembers the last few megabytes, so that errors can show their place.
    """

    def __init__(self, content: Input):
        self._recent: deque[bytes] = deque()
        self._recent_bytes = 0
        self._forgotten_lines = 0
        self.skipped_lines = 0
        """Those before the first of `chunks`, if one reader has left the rest to another."""
        raw = _chunks(content)
        if isinstance(content, str):
            encoding = "utf-8"
        else:
            start, raw = peek(decompressed(raw), 1024)
            encoding = _encoding(start)
        head, self.chunks = peek(self._clean(self._decode(raw, encoding)), _HEAD_BYTES)
        self.head = head[:_HEAD_BYTES].decode(errors="ignore")

    def text(self) -> str:
        """All of it, for the formats that are not streamed."""
        content = bytearray()
        for chunk in self.chunks:
            content += chunk
            if len(content) > limits.UNSTREAMED_BYTES:
                raise LimitExceeded(
                    "the document is larger than the limit of "
                    f"{limits.UNSTREAMED_BYTES // limits.MEGABYTE} MB for its format",
                    hint="Turtle, N-Triples, RDF/XML and DLGP are streamed, whatever their size.",
                )
        return content.decode()

    def error(self, message: str, line: int, column: int, hint: str | None = None) -> ParseError:
        index = line - 1 - self._forgotten_lines
        lines = self._recent_text().split("\n", max(index, 0) + 1)
        content = lines[index] if 0 <= index < len(lines) else ""
        return error_on_line(message, line, column, content, hint)

    def find(self, *needles: str) -> tuple[int, int]:
        """The line and column of the first needle that was read lately, or else of the end."""
        text = self._recent_text()
        offsets = (text.find(needle) for needle in needles)
        line, column = position(text, next((at for at in offsets if at >= 0), len(text)))
        return line + self._forgotten_lines, column

    def _recent_text(self) -> str:
        return b"".join(self._recent).decode(errors="replace")

    def _remember(self, chunk: bytes) -> None:
        self._recent.append(chunk)
        self._recent_bytes += len(chunk)
        while self._recent_bytes > _RECENT_BYTES and len(self._recent) > 1:
            old = self._recent.popleft()
            self._recent_bytes -= len(old)
            self._forgotten_lines += old.count(b"\n")

    def _decode(self, chunks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            for chunk in chunks:
                checkpoint()
                if encoding == "utf-8" and chunk.isascii() and not decoder.getstate()[0]:
                    yield chunk
                else:
                    yield decoder.decode(chunk).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeDecodeError as error:
            self._remember(error.object[: error.start].decode(encoding, "ignore").encode())
            byte = error.object[error.start]
            message = f"the document is not valid {encoding.upper()}: byte 0x{byte:02X}"
            raise self.error(message, *self.find(), _CONVERT_HINT) from None

    def _clean(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        head, chunks = peek(chunks, _HEAD_BYTES)
        # The first line shows how the file was saved. Elsewhere a CR may be part of a literal.
        first_end = re.search(rb"\r+\n|\r|\n", head)
        line_end = first_end[0] if first_end else b"\n"
        if line_end == b"\r" and head.count(b"\n") > head.count(b"\r"):
            line_end = b"\n"
        held, at_start = b"", True
        for chunk in chunks:
            while at_start and chunk.startswith(_BOM):
                chunk = chunk[len(_BOM) :]
            at_start = False
            if line_end != b"\n":
                chunk, held = held + chunk, b""
                if chunk.endswith(b"\r"):
                    chunk, held = chunk[:-1], b"\r"
                chunk = chunk.replace(b"\r\n", b"\n").replace(line_end, b"\n")
            if not chunk.isascii():
                # Files that were joined end to end keep their marks.
                chunk = chunk.replace(b"\n" + _BOM, b"\n")
            self._remember(chunk)
            if b"\0" in chunk:
                hint = "PostgreSQL cannot store it. Is this a text file, and is it whole?"
                raise self.error("the document holds a NUL character", *self.find("\0"), hint)
            if chunk:
                yield chunk


def decode_text(content: Input) -> str:
    """A whole document or query file as text."""
    return Source(content).text()


def _chunks(content: Input) -> Iterator[bytes]:
    if isinstance(content, str):
        starts = range(0, len(content), CHUNK_BYTES)
        return (content[at : at + CHUNK_BYTES].encode(errors="surrogatepass") for at in starts)
    if isinstance(content, bytes):
        return (content[at : at + CHUNK_BYTES] for at in range(0, len(content), CHUNK_BYTES))
    return iter(partial(content.read, CHUNK_BYTES), b"")


def _encoding(start: bytes) -> str:
    for encoding, pattern in _WIDE.items():
        if pattern.match(start):
            return encoding
    if not (declared := _DECLARED.match(start)):
        return "utf-8"
    name = declared[1].decode()
    try:
        # This also refuses the codecs that are not encodings of text.
        compatible = b"<?xml".decode(name, "replace") == "<?xml"
    except (LookupError, UnicodeError):
        compatible = None
    if compatible is None or codecs.lookup(name).name.startswith(("utf-7", "unicode", "raw")):
        message = f'unknown encoding "{printable(name)}"'
        raise error_on_line(message, 1, declared.start(1) + 1, "", _CONVERT_HINT)
    # A declaration that could be read as ASCII is wrong if it says UTF-16.
    return codecs.lookup(name).name if compatible else "utf-8"
