"""Where the facts of a knowledge base are stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from omqa.core.atoms import Predicate

# The dictionary: terms(id bigint PRIMARY KEY, text text, tag text, …).
DICTIONARY = "terms"
# The integer column that tells apart the predicates of a shared table.
PREDICATE_COLUMN = "predicate"


class Location(NamedTuple):
    """A table of ids in which a predicate's facts are a set, indexed from each column."""

    table: str
    columns: tuple[str, ...]
    predicate_id: int | None
    """None if the predicate has the table to itself."""


@dataclass(frozen=True)
class Layout:
    schema: str
    locations: Mapping[Predicate, Location]


def is_indexed_by_term(arity: int) -> bool:
    """Whether the shared table finds a term's facts without being told their predicates."""
    return arity == 1
