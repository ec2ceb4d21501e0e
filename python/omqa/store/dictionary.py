"""The dictionary: terms and their ids."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from typing import NamedTuple

from omqa.core.blocks import BLOCK_SHIFT
from omqa.core.namespaces import local_name
from omqa.core.terms import IRI, Const
from omqa.errors import LimitExceeded
from omqa.store import spi

SERIAL_MASK = (1 << BLOCK_SHIFT) - 1
FEW_TERMS = 1000
_SMALL_BYTES = 1 << 24
_SLICE = 100_000


class StoredTerms(NamedTuple):
    ids: list[int]
    first_serial: int | None
    """Terms with this serial number or a later one are in no fact yet. None if that is unsure."""


def look_up(schema: str, constants: Iterable[Const]) -> dict[Const, int]:
    wanted = [constant for constant in constants if "\0" not in constant.text]
    ids = find_ids(
        schema, [constant.text for constant in wanted], [constant.tag for constant in wanted]
    )
    return {
        constant: found for constant, found in zip(wanted, ids, strict=True) if found is not None
    }


def find_ids(
    schema: str, texts: Sequence[str], tags: Sequence[str], *, has_grown: bool = False
) -> list[int | None]:
    sql = f"""
        SELECT ARRAY(
          SELECT (
            SELECT id FROM {schema}.terms
            WHERE {_same_text("wanted.text")} AND tag = wanted.tag
              AND omqa_internal.term_hash(text, tag)
                = omqa_internal.term_hash(wanted.text, wanted.tag))
          FROM (SELECT unnest($1::text[]) AS text, unnest($2::text[]) AS tag) wanted)"""
    ids: list[int | None] = []
    by_index = has_grown or len(texts) > FEW_TERMS
    # Statistics from when the dictionary was tiny would have it scanned once for each term.
    with spi.setting("enable_seqscan", "off") if by_index else nullcontext():
        for part in _slices(len(texts)):
            ids += spi.value(sql + " AS by_index" * by_index, texts[part], tags[part])
    return ids


def terms_with_text(schema: str, text: str) -> list[Const]:
    if "\0" in text:
        return []
    sql = f"SELECT tag FROM {schema}.terms WHERE {_same_text('$1')} ORDER BY tag"
    return [Const(text, tag) for tag in spi.column(sql, text)]


def iris_named(schema: str, name: str) -> dict[Const, int]:
    """A thousand at most: millions may share a name such as "this", and two make it ambiguous."""
    found = spi.rows(
        f"SELECT text, id FROM {schema}.terms "
        "WHERE omqa_internal.name_hash(text) = omqa_internal.name_hash($1) AND tag = $2 "
        "AND right(text, length($1)) = $1 LIMIT 1000",
        name,
        IRI,
    )
    return {Const(text, IRI): term for text, term in sorted(found) if local_name(text) == name}


def read_if_small(schema: str, most_terms: int) -> dict[tuple[str, str], int] | None:
    """The id of every term by its text and tag, unless there are more terms or they are long."""
    some = f"(SELECT * FROM {schema}.terms LIMIT $1::int + 1) some_terms"
    is_small = (
        f"SELECT count(*) <= $1::int AND coalesce(sum(octet_length(text)), 0) <= {_SMALL_BYTES} "
        f"FROM {some}"
    )
    # One statement, so that both parts see the same terms.
    found = spi.row(
        "SELECT array_agg(text) AS texts, array_agg(tag) AS tags, array_agg(id) AS ids "
        f"FROM {some} HAVING ({is_small})",
        most_terms,
    )
    if found is None:
        return None
    texts, tags, ids = (column or () for column in found)
    return dict(zip(zip(texts, tags, strict=True), ids, strict=True))


def store_terms(schema: str, texts: list[str], tags: list[str], blocks: list[int]) -> StoredTerms:
    """Add terms that were not found. One that another writer has added since keeps its id."""
    serials = spi.value(
        f"SELECT ARRAY(SELECT nextval('{schema}.term_numbers') FROM generate_series(1, $1::int))",
        len(texts),
    )
    ids = [block << BLOCK_SHIFT | serial for block, serial in zip(blocks, serials, strict=True)]
    if len(ids) <= FEW_TERMS:
        # Writers that store the same terms in the same order cannot deadlock.
        order = sorted(range(len(ids)), key=lambda at: (texts[at], tags[at]))
    else:
        order = sorted(range(len(ids)), key=blocks.__getitem__)
    is_sure = True
    for part in _slices(len(order)):
        places = order[part]
        some_texts, some_tags = [texts[at] for at in places], [tags[at] for at in places]
        with spi.frugally(len(places)):
            inserted = _insert(schema, [ids[at] for at in places], some_texts, some_tags)
        if inserted < len(places):
            is_sure = False
            for at, found in zip(places, find_ids(schema, some_texts, some_tags), strict=True):
                if found is None:
                    term = str(Const(texts[at], tags[at]))[:200]
                    raise LimitExceeded(f"another term has the same 128-bit hash as {term}")
                ids[at] = found
    return StoredTerms(ids, serials[0] if is_sure else None)


def _insert(schema: str, ids: list[int], texts: list[str], tags: list[str]) -> int:
    sql = (
        f"INSERT INTO {schema}.terms "
        "SELECT unnest($1::bigint[]), unnest($2::text[]), unnest($3::text[])"
    )
    if len(ids) > FEW_TERMS:
        try:
            return spi.run(sql, ids, texts, tags)
        except spi.errors.UniqueViolation:
            pass  # Rare enough to be cheaper than ON CONFLICT, which probes the indexes twice.
    return spi.run(sql + " ON CONFLICT DO NOTHING", ids, texts, tags)


def _same_text(text: str) -> str:
    return (
        f"text = {text} AND omqa_internal.name_hash(text) = omqa_internal.name_hash({text}) "
        f"AND omqa_internal.text_hash(text) = omqa_internal.text_hash({text})"
    )


def _slices(length: int) -> Iterator[slice]:
    return (slice(start, start + _SLICE) for start in range(0, length, _SLICE))
