"""Writes local copies of remote JSON-LD contexts into a document, as pyoxigraph takes no loader."""

import json
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from omqa import limits
from omqa.errors import BadValue, LimitExceeded, NotSupported, OmqaError
from omqa.interrupts import checkpoint
from omqa.syntax.document import FindDocument
from omqa.syntax.iris import resolve
from omqa.syntax.source import decode_text
from omqa.syntax.text import printable

# An object is a tuple of pairs, so that a repeated key hides nothing from the checks.
JsonObject = tuple[tuple[str, Any], ...]


class MissingContext(NotSupported):
    def __init__(self, iri: str):
        super().__init__(
            f"no copy is registered of the remote JSON-LD context <{printable(iri, 200)}>"
        )
        self.iri = iri


class JsonNumber:
    """A JSON number as it was written."""

    def __init__(self, text: str):
        self.text = text


DECODER = json.JSONDecoder(
    object_pairs_hook=tuple, parse_int=JsonNumber, parse_float=JsonNumber, parse_constant=JsonNumber
)


class RemoteContexts:
    def __init__(
        self,
        find: FindDocument | None,
        base: str | None,
        check: Callable[[str, object, int], object],
    ):
        """`check` sees each remote context, with the key "@context" and its depth."""
        self._find = find
        self._base = base
        self._check = check
        self._fetched: dict[str, Any] = {}
        self._written: dict[tuple[str, int], list[str]] = {}

    def serialise(self, key: str, value: object, depth: int = 1) -> str:
        """The value of a key as JSON, with every remote context in place of its IRI."""
        return self._value(key, value, depth, ())

    def _value(self, key: str, value: Any, depth: int, within: tuple[str, ...]) -> str:
        """`within` has the remote contexts that the value is part of, the innermost last."""
        checkpoint()
        if key == "@context":
            contexts = list(self._contexts(value, depth, within))
            return contexts[0] if len(contexts) == 1 else _joined("[]", contexts)
        if isinstance(value, list):
            return _joined("[]", (self._value(key, part, depth + 1, within) for part in value))
        if isinstance(value, tuple):
            if key == "@value":
                return _verbatim(value)
            return self._object(value, depth, within)
        return _verbatim(value)

    def _object(self, pairs: JsonObject, depth: int, within: tuple[str, ...]) -> str:
        members = (f"{json.dumps(k)}:{self._value(k, v, depth + 1, within)}" for k, v in pairs)
        return _joined("{}", members)

    def _contexts(self, context: Any, depth: int, within: tuple[str, ...]) -> Iterator[str]:
        """A flat list, since an array of contexts may hold no other."""
        for part in context if isinstance(context, list) else [context]:
            if isinstance(part, str):
                iri = self._resolve(part, within)
                if (iri, depth) not in self._written:
                    remote = self._fetch(iri)
                    self._check("@context", remote, depth + 1)
                    written = self._contexts(remote, depth + 1, (*within, iri))
                    self._written[iri, depth] = _limited(written)
                yield from self._written[iri, depth]
            elif isinstance(part, tuple):
                yield self._definitions(part, depth, within)
            else:
                yield _verbatim(part)

    def _definitions(self, context: JsonObject, depth: int, within: tuple[str, ...]) -> str:
        # JSON-LD ignores the base of a remote context.
        own = {key: value for key, value in context if key != "@base" or not within}
        if not isinstance(own.get("@import"), str):
            return self._object(tuple(own.items()), depth, within)
        iri = self._resolve(own.pop("@import"), within)
        imported = self._fetch(iri)
        if not isinstance(imported, tuple) or "@import" in dict(imported):
            raise BadValue(
                f"the JSON-LD context <{printable(iri, 200)}> cannot be imported",
                hint='"@import" takes one object of definitions that has no "@import" of its own.',
            )
        merged = dict(imported) | own
        self._check("@context", tuple(merged.items()), depth)
        origins = {key: within if key in own else (*within, iri) for key in merged}
        values = {key: self._value(key, merged[key], depth + 1, origins[key]) for key in merged}
        return _joined("{}", (f"{json.dumps(key)}:{text}" for key, text in values.items()))

    def _resolve(self, reference: str, within: tuple[str, ...]) -> str:
        iri = resolve(within[-1] if within else self._base, reference)
        if iri in within:
            raise NotSupported(f"the JSON-LD context <{printable(iri, 200)}> includes itself")
        return iri

    def _fetch(self, iri: str) -> Any:
        if iri not in self._fetched:
            if self._find is None or (content := self._find(iri)) is None:
                raise MissingContext(iri)
            fault = f"the registered copy of <{printable(iri, 200)}> is not a JSON-LD context"
            try:
                document = DECODER.decode(decode_text(content))
            except (json.JSONDecodeError, OmqaError) as error:
                raise BadValue(fault, detail=str(error)) from None
            if not isinstance(document, tuple) or "@context" not in dict(document):
                raise BadValue(fault, detail='It is not an object with the key "@context".')
            self._fetched[iri] = dict(document)["@context"]
        return self._fetched[iri]


def _verbatim(value: Any) -> str:
    if isinstance(value, list):
        return _joined("[]", map(_verbatim, value))
    if isinstance(value, tuple):
        return _joined("{}", (f"{json.dumps(key)}:{_verbatim(part)}" for key, part in value))
    return value.text if isinstance(value, JsonNumber) else json.dumps(value)


def _joined(brackets: str, parts: Iterable[str]) -> str:
    return brackets[0] + ",".join(_limited(parts)) + brackets[1]


def _limited(parts: Iterable[str]) -> list[str]:
    kept, size = [], 0
    for part in parts:
        if (size := size + len(part) + 1) > limits.JSON_NODE_BYTES:
            raise LimitExceeded(
                "with its remote contexts, a JSON-LD node is larger than the limit of "
                f"{limits.JSON_NODE_BYTES // limits.MEGABYTE} MB"
            )
        kept.append(part)
    return kept
