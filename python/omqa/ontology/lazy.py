"""Collections whose entries are made when they are first asked for."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar, overload

Key = TypeVar("Key")
Entry = TypeVar("Entry")


class OnDemand(dict[Key, Entry]):
    """Subscripting makes an entry. `in` and iteration see only those made so far."""

    def __init__(self, make: Callable[[Key], Entry]):
        self._make = make

    def __missing__(self, key: Key) -> Entry:
        entry = self[key] = self._make(key)
        return entry


class LazyList(Sequence[Entry]):
    def __init__(self, length: int, make: Callable[[int], Entry]):
        self._places = range(length)
        self._entries = OnDemand(make)

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Entry]:
        return map(self._entries.__getitem__, self._places)

    @overload
    def __getitem__(self, index: int) -> Entry: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Entry]: ...

    def __getitem__(self, index: int | slice) -> Entry | Sequence[Entry]:
        if isinstance(index, slice):
            return [self._entries[place] for place in self._places[index]]
        return self._entries[self._places[index]]
