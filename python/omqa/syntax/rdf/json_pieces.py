"""Cuts JSON-LD into small documents, and checks each before pyoxigraph sees it.

pyoxigraph holds a whole top-level object in memory, at 25 times its size, and follows nesting and
term definitions by recursion.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from omqa import limits
from omqa.errors import LimitExceeded, NotSupported, OmqaError
from omqa.interrupts import checkpoint
from omqa.syntax.source import Source
from omqa.syntax.text import located, place_after, too_deep, too_long

_PIECE_CHARACTERS = 1 << 18
_SPACE = re.compile(r"[ \t\r\n]*+")
# An object is a tuple of pairs, so that a repeated key hides nothing from the checks.
_DECODER = json.JSONDecoder(object_pairs_hook=tuple, parse_int=float, parse_constant=float)


class JsonPieces:
    def __init__(self, source: Source):
        self._source = source
        self._text = ""
        self._offset = 0
        self._start = (1, 1)

    def __iter__(self) -> Iterator[str]:
        if self._take("["):
            yield from (f"[{nodes}]" for nodes in self._elements())
        elif self._take("{"):
            yield from self._top_object()
        elif self._next():
            raise self._error("a JSON-LD document is an object or an array")
        if self._next():
            raise self._error("invalid JSON: text after the end of the document")

    def _top_object(self) -> Iterator[str]:
        """The nodes of its graph go ahead, a few at a time, as soon as the context is known."""
        members: list[str] = []
        context = ""
        waiting: list[str] = []
        size = 0
        for _ in self._separated("}"):
            if self._next() != '"':
                raise self._error("invalid JSON: expected a key in double quotes")
            key, spelled = self._value()
            if not self._take(":"):
                raise self._error('invalid JSON: expected ":"')
            if key == "@graph" and self._take("["):
                for nodes in self._elements():
                    waiting.append(f'"@graph":[{nodes}]')
                    if context:
                        yield f"{{{context},{waiting.pop()}}}"
                    elif (size := size + len(nodes)) > limits.UNSTREAMED_BYTES:
                        what = "a @graph that comes before its @context"
                        raise too_long(what, limits.UNSTREAMED_BYTES, self._place())
                continue
            members.append(f"{spelled}:{self._value(key)[1]}")
            if key == "@context":
                context = members[-1]
            elif (size := size + len(members[-1])) > limits.JSON_NODE_BYTES:
                raise too_long("a JSON-LD node", limits.JSON_NODE_BYTES, self._place())
        yield from (f"{{{','.join(filter(None, (context, graph)))}}}" for graph in waiting)
        yield f"{{{','.join(members)}}}"

    def _elements(self) -> Iterator[str]:
        nodes: list[str] = []
        size = 0
        for _ in self._separated("]"):
            nodes.append(self._value()[1])
            if (size := size + len(nodes[-1])) > _PIECE_CHARACTERS:
                yield ",".join(nodes)
                nodes, size = [], 0
        yield ",".join(nodes)

    def _separated(self, closer: str) -> Iterator[None]:
        """Stops before each member."""
        is_first = True
        while not self._take(closer):
            if not is_first and not self._take(","):
                raise self._error(f'invalid JSON: expected "," or "{closer}"')
            is_first = False
            yield None

    def _read_more(self) -> bool:
        """Double the text at hand, if there is more."""
        self._start = self._place()
        parts = [self._text[self._offset :]]
        wanted = len(parts[0])
        for chunk in self._source.chunks:
            parts.append(chunk.decode())
            if (wanted := wanted - len(chunk)) <= 0:
                break
        self._text, self._offset = "".join(parts), 0
        return len(parts) > 1

    def _next(self) -> str:
        """The next character that is not space."""
        while space := _SPACE.match(self._text, self._offset):
            self._offset = space.end()
            if self._offset < len(self._text) or not self._read_more():
                break
        return self._text[self._offset : self._offset + 1]

    def _take(self, symbol: str) -> bool:
        if found := self._next() == symbol:
            self._offset += 1
        return found

    def _value(self, key: str = "") -> tuple[Any, str]:
        """The next value, and its text."""
        self._next()
        while True:
            checkpoint()
            try:
                value, end = _DECODER.raw_decode(self._text, self._offset)
            except RecursionError:
                raise too_deep("JSON values", self._place()) from None
            except json.JSONDecodeError as error:
                is_cut = error.pos > len(self._text) - 16 or error.msg.startswith("Unterminated")
                distance = error.pos - self._offset
                if is_cut and len(self._text) - self._offset > limits.JSON_NODE_BYTES:
                    raise too_long(
                        "a JSON-LD node", limits.JSON_NODE_BYTES, self._place()
                    ) from None
                if is_cut and self._read_more():
                    continue
                self._offset += distance
                raise self._error(f"invalid JSON: {error.msg.removesuffix(' at')}") from None
            size = end - self._offset
            if size > limits.JSON_NODE_BYTES:
                raise too_long("a JSON-LD node", limits.JSON_NODE_BYTES, self._place())
            # A number may go on in the next chunk.
            if end < len(self._text) - 2 or not self._read_more():
                self._check(key, value, 1)
                self._offset += size
                return value, self._text[self._offset - size : self._offset]

    def _check(self, key: str, value: object, depth: int) -> None:
        if depth > limits.NESTING_DEPTH:
            raise too_deep("JSON values", self._place())
        if isinstance(value, list):
            for member in value:
                self._check(key, member, depth + 1)
        elif isinstance(value, tuple):
            checkpoint()
            if key == "@context":
                self._check_definitions(value)
            for name, member in value:
                self._check(name, member, depth + 1)
        elif key in ("@context", "@import") and isinstance(value, str):
            raise NotSupported(
                located("the JSON-LD context is remote", *self._source.find(json.dumps(value))),
                hint="Loading reads no other file and no URL. Put the context in the document.",
            )

    def _check_definitions(self, context: tuple[tuple[str, object], ...]) -> None:
        needs: dict[str, set[str]] = {}
        for term, definition in context:
            pairs = definition if isinstance(definition, tuple) else (("", definition),)
            names = [term, *(value for _, value in pairs if isinstance(value, str))]
            needed = {part for name in names for part in (name, name.partition(":")[0])}
            needs.setdefault(term, set()).update(needed - {term})
        for _ in range(limits.CONTEXT_CHAIN):
            checkpoint()
            needs = {t: needed for t, needed in needs.items() if any(n in needs for n in needed)}
            if len(needs) <= limits.CONTEXT_CHAIN:
                return
        message = f"the JSON-LD context has a chain of more than {limits.CONTEXT_CHAIN} definitions"
        raise LimitExceeded(located(message, *self._place()))

    def _place(self) -> tuple[int, int]:
        return place_after(self._start, self._text, self._offset)

    def _error(self, message: str) -> OmqaError:
        return self._source.error(message, *self._place())
