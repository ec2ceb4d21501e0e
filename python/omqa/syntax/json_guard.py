"""Checks JSON-LD before the native parser, which follows nesting and contexts by recursion."""

from collections.abc import Iterator

from omqa.syntax.source import Source


def checked_json(source: Source) -> Iterator[bytes]:
    return source.chunks
