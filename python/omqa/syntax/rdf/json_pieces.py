"""Cuts JSON-LD into small documents, and checks each before pyoxigraph sees it.

pyoxigraph holds a whole top-level object in memory, at 25 times its size, and follows nesting and
term definitions by recursion.
"""

import json
import re
from collections.abc import Iterator
from typing import Any

from omqa import limits
from omqa.errors import LimitExceeded, OmqaError
from omqa.interrupts import checkpoint
from omqa.syntax.document import FindDocument
from omqa.syntax.rdf.contexts import DECODER, MissingContext, RemoteContexts
from omqa.syntax.source import Source
from omqa.syntax.text import located, place_after, too_deep, too_long

_PIECE_CHARACTERS = 1 << 18
_SPACE = re.compile(r"[ \t\r\n]*+")


class JsonPieces:
    def __init__(self, source: Source, base: str | None, find_document: FindDocument | None):
        self._remote = RemoteContexts(find_document, base, self._check)
        self._source = source
        self._text = ""
        self._offset = 0
        self._start = (1, 1)

    def __iter__(self) -> Iterator[str]:
        if self._take("["):
            yield from self._top_array()
        elif self._take("{"):
            yield from self._top_object()
        elif self._next():
            raise self._error("a JSON-LD document is an object or an array")
        if self._next():
            raise self._error("invalid JSON: text after the end of the document")

    def _top_array(self) -> Iterator[str]:
        """Neighbours that name the same remote context share one copy of it."""
        nodes: list[str] = []
        shared, size = "", 0
        for _ in self._separated("]"):
            context, node = self._top_element()
            if nodes and (context != shared or size > _PIECE_CHARACTERS):
                yield _piece(shared, nodes)
                nodes, size = [], 0
            nodes.append(node)
            shared, size = context, size + len(node)
        yield _piece(shared, nodes)

    def _top_element(self) -> tuple[str, str]:
        """The context that can stand outside the next node, if any, and the rest of the node."""
        node, text, has_remote = self._value()
        if not has_remote:
            return "", text
        contexts = [v for key, v in node if key == "@context"] if isinstance(node, tuple) else []
        if len(contexts) == 1:
            context = self._with_contexts("@context", contexts[0])
            if "@propagate" not in context:
                rest = tuple(pair for pair in node if pair[0] != "@context")
                return context, self._with_contexts("", rest)
        return "", self._with_contexts("", node)

    def _top_object(self) -> Iterator[str]:
        """The nodes of its graph go ahead, a few at a time, as soon as the context is known."""
        members: list[str] = []
        context = ""
        waiting: list[str] = []
        size = 0
        for _ in self._separated("}"):
            if self._next() != '"':
                raise self._error("invalid JSON: expected a key in double quotes")
            key, key_text, _ = self._value()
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
            members.append(f"{key_text}:{self._whole_value(key)}")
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
            nodes.append(self._whole_value())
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

    def _whole_value(self, key: str = "") -> str:
        """The text of the next value, with its remote contexts written out."""
        value, text, has_remote = self._value(key)
        return self._with_contexts(key, value) if has_remote else text

    def _with_contexts(self, key: str, value: object) -> str:
        try:
            return self._remote.serialise(key, value)
        except MissingContext as error:
            error.message = located(error.message, *self._source.find(json.dumps(error.iri)))
            raise

    def _value(self, key: str = "") -> tuple[Any, str, bool]:
        """The next value, its text, and whether it names a remote context."""
        self._next()
        while True:
            checkpoint()
            try:
                value, end = DECODER.raw_decode(self._text, self._offset)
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
                has_remote = self._check(key, value, 1)
                self._offset += size
                return value, self._text[self._offset - size : self._offset], has_remote

    def _check(self, key: str, value: object, depth: int) -> bool:
        """Returns whether the value names a remote context."""
        if depth > limits.NESTING_DEPTH:
            raise too_deep("JSON values", self._place())
        if isinstance(value, list):
            return True in [self._check(key, member, depth + 1) for member in value]
        if isinstance(value, tuple):
            checkpoint()
            if key == "@context":
                self._check_definitions(value)
            return True in [self._check(name, member, depth + 1) for name, member in value]
        return key in ("@context", "@import") and isinstance(value, str)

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


def _piece(context: str, nodes: list[str]) -> str:
    array = f"[{','.join(nodes)}]"
    return f'{{"@context":{context},"@graph":{array}}}' if context else array
