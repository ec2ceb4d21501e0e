"""Reading gzip, bzip2 and xz in pieces of bounded size."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import Any

from omqa import limits
from omqa.errors import LimitExceeded, NotSupported, ParseError
from omqa.interrupts import checkpoint

CHUNK_BYTES = 1 << 18

_MAGIC = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bzip2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))|(?P<xz>\xfd7zXZ\x00)"
)
_OTHER_MAGIC = re.compile(
    rb"(?P<zip>PK\x03\x04)|(?P<zstd>\x28\xb5\x2f\xfd)|(?P<tar>.{257}ustar[\x00 ])", re.DOTALL
)


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least `size` bytes from the start if there are that many, and all the chunks again."""
    seen: list[bytes] = []
    for chunk in chunks:
        seen.append(chunk)
        size -= len(chunk)
        if size <= 0:
            break
    head = b"".join(seen)
    return head, chain([head], chunks)


def decompressed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The content of the chunks, whether they are compressed or not."""
    head, chunks = peek(chunks, 512)
    if magic := _MAGIC.match(head):
        head, chunks = peek(_expand(chunks, str(magic.lastgroup)), 512)
    if other := _OTHER_MAGIC.match(head) or _MAGIC.match(head):
        inside = f" inside a {magic.lastgroup} file" if magic else ""
        raise NotSupported(
            f"the document is a {other.lastgroup} file{inside}",
            hint="Unpack it first. One layer of gzip, bzip2 or xz is read directly.",
        )
    return chunks


def _decompressor(kind: str) -> tuple[Any, type[Exception]]:
    """A decompressor for one stream, and what it raises."""
    if kind == "gzip":
        import zlib

        return zlib.decompressobj(16 + zlib.MAX_WBITS), zlib.error
    if kind == "bzip2":
        import bz2

        return bz2.BZ2Decompressor(), OSError
    import lzma

    return lzma.LZMADecompressor(memlimit=limits.DECOMPRESSOR_MEMORY_BYTES), lzma.LZMAError


def _expand(chunks: Iterator[bytes], kind: str) -> Iterator[bytes]:
    """A file may hold several streams in a row, with zeros for padding."""
    allowance = limits.DECOMPRESSED_BYTES
    ratio = limits.DECOMPRESSION_RATIOS[kind]
    stream = None
    for data in chunks:
        allowance += ratio * len(data)
        while stream is not None or (data := data.lstrip(b"\0")):
            checkpoint()
            if stream is None:
                stream, failure = _decompressor(kind)
            try:
                piece = stream.decompress(data, CHUNK_BYTES)
            except failure as error:
                if "limit" in str(error):
                    raise LimitExceeded(
                        "the xz file needs more than the limit of "
                        f"{limits.DECOMPRESSOR_MEMORY_BYTES // limits.MEGABYTE} MB to decompress"
                    ) from None
                raise ParseError(f"the {kind} file is damaged: {error}") from None
            allowance -= len(piece)
            if allowance < 0:
                raise LimitExceeded(
                    f"the {kind} file expands past the limit of {ratio} times its size",
                    hint="If that is as it should be, decompress it first.",
                )
            yield piece
            if stream.eof:
                data, stream = stream.unused_data, None
            elif not (data := getattr(stream, "unconsumed_tail", b"")) and not piece:
                break
    if stream is not None:
        raise ParseError(f"the {kind} file is cut short", hint="Copy or download it again.")
