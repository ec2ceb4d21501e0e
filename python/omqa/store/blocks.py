"""Chooses the block of a term: one for each datatype, and one for each set of asserted classes."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from omqa.core.summary import MIXED_LITERALS
from omqa.core.terms import BLANK, INDIVIDUAL_TAGS, IRI
from omqa.store import spi

BLOCK_LIMIT = 2048
UNTYPED = {IRI: 0, BLANK: 1}
# Where terms go whose own block would be one too many.
_OTHER_LITERALS = 2
_OTHER_BLANKS = 3
_OTHER_IRIS = range(4, 36)
FIXED_TAGS = {
    **{block: tag for tag, block in UNTYPED.items()},
    _OTHER_LITERALS: MIXED_LITERALS,
    _OTHER_BLANKS: BLANK,
    **dict.fromkeys(_OTHER_IRIS, IRI),
}

_BLOCKS_FOR_ANY_SET = 500
_BLOCKS_FOR_COMMON_SETS = 1000
_BLOCKS_FOR_DATATYPES = 300
_COMMON = 8


class Kind(NamedTuple):
    """What the terms of a block have in common. Literals are told apart by their tag alone."""

    tag: str
    classes: tuple[int, ...] = ()
    """The ids of the predicates, ascending."""

    @property
    def is_untyped(self) -> bool:
        return self.tag in INDIVIDUAL_TAGS and not self.classes


def read_kinds(schema: str) -> dict[int, Kind]:
    found = spi.rows(f"SELECT block, tag, classes FROM {schema}.blocks ORDER BY block")
    return {block: Kind(tag, tuple(classes)) for block, tag, classes in found}


def read_tags(schema: str) -> dict[int, str]:
    return FIXED_TAGS | dict(spi.rows(f"SELECT block, tag FROM {schema}.blocks"))


def assign_blocks(schema: str, census: Mapping[Kind, int]) -> dict[Kind, int]:
    """A block for each kind, given how many terms are of it. Adds the blocks that are missing."""
    blocks = {kind: UNTYPED[kind.tag] for kind in census if kind.is_untyped}
    if len(blocks) < len(census):
        for block, tag, classes in spi.rows(
            f"SELECT block, tag, classes FROM {schema}.blocks "
            "WHERE coalesce(classes[1], 0) = ANY ($1::bigint[]) ORDER BY block",
            list({kind.classes[0] if kind.classes else 0 for kind in census}),
        ):
            blocks.setdefault(Kind(tag, tuple(classes)), block)
    if missing := {kind: terms for kind, terms in census.items() if kind not in blocks}:
        used = spi.rows(f"SELECT classes <> '{{}}', count(*) FROM {schema}.blocks GROUP BY 1")
        blocks |= _add_blocks(schema, _similar_together(deserving(missing, dict(used))))
    return {kind: blocks[kind] if kind in blocks else _shared_block(kind) for kind in census}


def deserving(census: Mapping[Kind, int], used: Mapping[bool, int]) -> list[Kind]:
    """The kinds that get a block of their own, given how many blocks with classes and without."""
    chosen: list[Kind] = []
    taken = Counter(used)
    for kind in sorted(census, key=lambda kind: (-census[kind], kind)):
        if not kind.classes:
            room = _BLOCKS_FOR_DATATYPES
        else:
            room = _BLOCKS_FOR_COMMON_SETS if census[kind] >= _COMMON else _BLOCKS_FOR_ANY_SET
        if taken[bool(kind.classes)] < room:
            taken[bool(kind.classes)] += 1
            chosen.append(kind)
    return chosen


def _similar_together(kinds: list[Kind]) -> list[Kind]:
    """Sorted so that the blocks of a widespread class form few ranges of ids."""
    spread = Counter(number for kind in kinds for number in kind.classes)

    def place(kind: Kind) -> tuple[list[tuple[int, int]], str]:
        return sorted((-spread[number], number) for number in kind.classes), kind.tag

    return sorted(kinds, key=place)


def _add_blocks(schema: str, kinds: list[Kind]) -> dict[Kind, int]:
    if not kinds:
        return {}
    # The sequence wraps around, since rollbacks use up numbers.
    numbers = spi.column(
        f"SELECT number FROM (SELECT nextval('{schema}.block_numbers') AS number "
        f"FROM (SELECT generate_series(1, {BLOCK_LIMIT - len(FIXED_TAGS)})) tries) drawn "
        f"WHERE number NOT IN (SELECT block FROM {schema}.blocks) LIMIT $1::int",
        len(kinds),
    )
    wanted = dict(zip(numbers, kinds, strict=False))
    added = spi.column(
        f"INSERT INTO {schema}.blocks "
        "SELECT unnest($1::int[]), unnest($2::text[]), unnest($3::text[])::bigint[] "
        "ON CONFLICT DO NOTHING RETURNING block",
        list(wanted),
        [kind.tag for kind in wanted.values()],
        [array_text(kind.classes) for kind in wanted.values()],
    )
    return {wanted[block]: block for block in added}


def array_text(numbers: tuple[int, ...]) -> str:
    return "{" + ",".join(map(str, numbers)) + "}"


def _shared_block(kind: Kind) -> int:
    if kind.tag == IRI:
        return _OTHER_IRIS[kind.classes[0] % len(_OTHER_IRIS)]
    return _OTHER_BLANKS if kind.tag == BLANK else _OTHER_LITERALS
