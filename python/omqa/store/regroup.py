"""Moves terms to the blocks that their classes call for, which changes their ids."""

import json
from collections import Counter
from collections.abc import Collection, Mapping

from omqa.core.blocks import BLOCK_SHIFT
from omqa.core.layout import PREDICATE_COLUMN
from omqa.core.terms import BLANK, INDIVIDUAL_TAGS, IRI
from omqa.errors import Message
from omqa.store import catalog, spi, tables
from omqa.store.blocks import (
    BLOCK_LIMIT,
    UNTYPED,
    Kind,
    array_text,
    assign_blocks,
    deserving,
    read_kinds,
)
from omqa.store.concepts import restore_concepts
from omqa.store.counts import Counts
from omqa.store.dictionary import SERIAL_MASK

_ALWAYS_WORTH_IT = 5000
_SHARE_WORTH_IT = 0.01
# Below deadlock_timeout's default: two loads that both regroup wait for each other.
_PATIENCE = "500ms"


def begin_epoch(schema: str) -> None:
    """Shut out other writers until the transaction ends."""
    spi.run("SELECT omqa_internal.begin_epoch($1)", schema)


def regroup_after_load(schema: str, typed_late: int, *, is_bulk: bool) -> Message | None:
    """Regroup if enough is to be gained, and no other writer has to be waited for."""
    misplaced, share = _misplaced(schema)
    if not misplaced or not (is_bulk or typed_late >= _ALWAYS_WORTH_IT or share >= _SHARE_WORTH_IT):
        return None
    try:
        with spi.setting("lock_timeout", _PATIENCE):
            begin_epoch(schema)
    except (
        spi.errors.LockNotAvailable,
        spi.errors.DeadlockDetected,
        spi.errors.SerializationFailure,
    ):
        return Message(
            "notice",
            f"{typed_late} terms got classes, but other writers kept them from being regrouped",
            hint="Answers are right as it is. omqa_summarize makes queries faster.",
        )
    method = spi.value(f"SELECT method FROM {schema}.state")
    set_method(schema, "types")
    regroup(schema, _misplaced(schema)[0])
    if method == "concepts":
        restore_concepts(schema)
        set_method(schema, method)
    catalog.analyze_tables(schema)
    return None


def set_method(schema: str, method: str) -> None:
    spi.run(f"UPDATE {schema}.state SET method = $1", method)


def regroup(schema: str, blocks: Collection[int] = range(BLOCK_LIMIT)) -> None:
    """Put the terms of these blocks where they belong. The caller has begun an epoch."""
    kinds_sql = f"""
        SELECT id, tag, ARRAY(
          SELECT predicate FROM {schema}.class_facts
          WHERE term = id AND tag IN ('{IRI}', '{BLANK}') ORDER BY predicate) AS classes
        FROM unnest($1::bigint[]) block, LATERAL (
          SELECT id, tag FROM {schema}.terms WHERE id >= block << {BLOCK_SHIFT}
            AND id < (block + 1) << {BLOCK_SHIFT} OFFSET 0) terms"""
    census = {
        Kind(tag, tuple(classes)): terms
        for tag, classes, terms in spi.rows(
            f"SELECT tag, classes, count(*) FROM ({kinds_sql}) kinds GROUP BY 1, 2", list(blocks)
        )
    }
    _free_blocks(schema, blocks, census)
    homes = assign_blocks(schema, census)
    moved = spi.run(
        f"""
        INSERT INTO {schema}.moves
        SELECT id, home << {BLOCK_SHIFT} | (id & {SERIAL_MASK}) FROM (
          SELECT id, ($2::jsonb -> (classes::text || tag))::bigint AS home
          FROM ({kinds_sql}) kinds OFFSET 0) placed
        WHERE home <> id >> {BLOCK_SHIFT}""",
        list(blocks),
        json.dumps({array_text(kind.classes) + kind.tag: home for kind, home in homes.items()}),
    )
    if moved:
        spi.run(f"SELECT {schema}.analyze_moves()")
        with spi.frugally():
            _move_rows(schema, f"{schema}.terms", ["id"], ["text", "tag"])
            for table, predicate, columns in tables.fact_tables(schema):
                _move_rows(schema, table, list(columns), [] if predicate.isdigit() else [predicate])
        spi.run(f"DELETE FROM {schema}.moves")


def _free_blocks(schema: str, blocks: Collection[int], census: Mapping[Kind, int]) -> None:
    """Give up those of the blocks that repeat another, or whose kind is now too rare."""
    kinds = read_kinds(schema)
    others = {kind for block, kind in kinds.items() if block not in blocks}
    rivals = {kind: n for kind, n in census.items() if not kind.is_untyped and kind not in others}
    wanted = set(deserving(rivals, Counter(bool(kind.classes) for kind in others)))
    freed = []
    for block, kind in kinds.items():
        if block in blocks and kind in wanted:
            wanted.remove(kind)
        elif block in blocks:
            freed.append(block)
    spi.run(f"DELETE FROM {schema}.blocks WHERE block = ANY ($1::int[])", freed)


def _move_rows(schema: str, table: str, ids: list[str], others: list[str]) -> None:
    """Deleting and inserting, unlike updating, leaves the moved rows in the order of their ids."""
    values = [f"coalesce(m{n}.new, gone.{name}) AS {name}" for n, name in enumerate(ids)]
    joins = [
        f"LEFT JOIN {schema}.moves m{n} ON m{n}.old = gone.{name}" for n, name in enumerate(ids)
    ]
    order = [name for name in others if name == PREDICATE_COLUMN] + ids
    for name in ids:
        spi.run(f"""
            WITH gone AS (
              DELETE FROM {table} kept USING {schema}.moves WHERE kept.{name} = moves.old
              RETURNING kept.*)
            INSERT INTO {table} ({", ".join(ids + others)})
            SELECT {", ".join(values + others)} FROM gone {" ".join(joins)}
            ORDER BY {", ".join(order)}""")


def _misplaced(schema: str) -> tuple[set[int], float]:
    """The blocks with terms that have gained classes, and roughly the share of such terms."""
    counts = Counts(schema)
    counts.refresh()
    kinds = read_kinds(schema) | {block: Kind(tag) for tag, block in UNTYPED.items()}
    gained: Counter[int] = Counter()
    for predicate, tally in counts.summary.facts.items():
        if predicate.arity == 1:
            for (block,), facts in tally.items():
                kind = kinds.get(block)
                if (
                    kind
                    and kind.tag in INDIVIDUAL_TAGS
                    and counts.numbers[predicate] not in kind.classes
                ):
                    gained[block] += facts
    return set(gained), gained.total() / max(sum(counts.summary.sizes.values()), 1)
