"""Numbered series of JSON entries, kept as pages of text that are read when they are needed."""

import json
from collections.abc import Callable, Iterator
from typing import Any

from omqa.interrupts import checkpoint
from omqa.ontology.lazy import OnDemand

ENTRIES_IN_A_PAGE = 256
# From a page longer than this, the long entries move to pages of their own.
LONG_PAGE = 1 << 16

to_json = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Pages:
    """An entry is any JSON value but a string, which is the name of a long entry's own page."""

    def __init__(self, read: Callable[[str], str | None], entries_in_a_page: int):
        self._read = read
        self._size = entries_in_a_page
        self._pages: dict[tuple[str, int], list[Any]] = OnDemand(self._open)
        self._changed: set[tuple[str, int]] = set()

    def get(self, series: str, index: int) -> Any:
        """None if nothing was put there."""
        number, place = divmod(index, self._size)
        page = self._pages[series, number]
        if isinstance(page[place], str):
            page[place] = json.loads(self._read(page[place]) or "")
        return page[place]

    def put(self, series: str, index: int, entry: object) -> None:
        number, place = divmod(index, self._size)
        self._pages[series, number][place] = entry
        self._changed.add((series, number))

    def changes(self) -> Iterator[tuple[str, str]]:
        """The name and the text of each page that has to be written."""
        for series, number in self._changed:
            checkpoint()
            page, name = list(self._pages[series, number]), f"{series} {number}"
            while page and page[-1] is None:
                page.pop()
            if len(text := to_json(page)) > LONG_PAGE:
                for place, entry_text in enumerate(map(to_json, page)):
                    if len(entry_text) > LONG_PAGE // self._size and entry_text[0] != '"':
                        page[place] = f"{name} {place}"
                        yield page[place], entry_text
                text = to_json(page)
            yield name, text

    def _open(self, key: tuple[str, int]) -> list[Any]:
        page: list[Any] = json.loads(self._read(f"{key[0]} {key[1]}") or "[]")
        return page + [None] * (self._size - len(page))
