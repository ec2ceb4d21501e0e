"""Which table holds the facts of a predicate."""

from collections.abc import Iterable, Mapping
from hashlib import blake2b

from omqa.core.atoms import Predicate
from omqa.core.layout import PREDICATE_COLUMN, Location
from omqa.core.namespaces import local_name
from omqa.errors import LimitExceeded
from omqa.store import spi

LARGE_PROPERTY = 10_000
"""The number of facts from which a property deserves its own table."""
_MOST_OWN_TABLES = 200  # Each takes three slots of the server's lock table.
_LOCK_SLOTS = 1024
_NAMED_TABLES = {1: ("class_facts", ("term",)), 2: ("property_facts", ("subject", "object"))}


def predicate_id(predicate: Predicate) -> int:
    """A hash of 62 bits, so that writers who add the same predicate need not agree first."""
    digest = blake2b(f"{predicate.arity} {predicate.name}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 2


def shared_location(arity: int, number: int) -> Location:
    table, columns = _NAMED_TABLES.get(arity) or (
        f"facts_{arity}",
        tuple(f"a{n}" for n in range(1, arity + 1)),
    )
    return Location(table, columns, number)


def location(arity: int, number: int, own: Mapping[int, str]) -> Location:
    if number in own:
        return Location(own[number], _NAMED_TABLES[2][1], None)
    return shared_location(arity, number)


def own_tables(schema: str) -> dict[int, str]:
    return dict(spi.rows(f"SELECT predicate, name FROM {schema}.property_tables"))


def fact_tables(schema: str) -> list[tuple[str, str, tuple[str, ...]]]:
    """Each table's qualified name, its rows' predicate as SQL, and its columns of terms."""
    arities = spi.column(f"SELECT DISTINCT arity FROM {schema}.predicates")
    shared = [shared_location(arity, 0) for arity in sorted({1, 2, 3, *arities})]
    return [(f"{schema}.{place.table}", PREDICATE_COLUMN, place.columns) for place in shared] + [
        (spi.quote(schema, table), str(number), _NAMED_TABLES[2][1])
        for number, table in own_tables(schema).items()
    ]


def read_predicates(schema: str, numbers: Iterable[int]) -> dict[int, Predicate]:
    ids, names, arities = spi.rows(
        "SELECT array_agg(id) AS ids, array_agg(name) AS names, array_agg(arity) AS arities "
        f"FROM {schema}.predicates WHERE id = ANY ($1::bigint[])",
        list(numbers),
    )[0]
    return dict(zip(ids, map(Predicate, names, arities), strict=True)) if ids else {}


def register(schema: str, numbers: Mapping[Predicate, int], *, with_concepts: bool) -> None:
    """Record the predicates that are new, and see that their arities have tables."""
    known = read_predicates(schema, numbers.values())
    new = [p for p, number in numbers.items() if number not in known]
    known.update({numbers[p]: p for p in new})
    for predicate, number in numbers.items():
        if known[number] != predicate:
            raise LimitExceeded(
                f"the predicates <{predicate.name}> and <{known[number].name}> have the same hash",
                hint="Rename one of them.",
            )
    if not new:
        return
    for arity in sorted({predicate.arity for predicate in new} - {1, 2, 3}):
        for of_concepts in {False, with_concepts}:
            spi.run(f"SELECT {schema}.add_shared_table($1::int, $2::boolean)", arity, of_concepts)
    spi.run(
        f"INSERT INTO {schema}.predicates "
        "SELECT * FROM unnest($1::bigint[], $2::text[], $3::int[])",
        [numbers[predicate] for predicate in new],
        [predicate.name for predicate in new],
        [predicate.arity for predicate in new],
    )


def pin_properties(schema: str, numbers: Iterable[int]) -> dict[int, str]:
    """Keep these properties in their tables until the transaction ends. Returns `own_tables`."""
    own = own_tables(schema)
    slots = sorted({number % _LOCK_SLOTS for number in numbers if number not in own})
    if not slots:
        return own
    spi.run(f"SELECT FROM {schema}.property_locks WHERE slot = ANY ($1::int[]) FOR SHARE", slots)
    return own_tables(schema)


def start_own_table(schema: str, predicate: Predicate) -> tuple[str, int] | None:
    """Move a property to a table without indexes, which `finish_own_table` must complete.

    Returns the table and the number of facts moved, or None if another writer is in the way.
    The caller must see all committed facts.
    """
    number = predicate_id(predicate)
    # The update makes a writer with an older snapshot fail, as it would use the shared table.
    is_ours = spi.run(
        f"UPDATE {schema}.property_locks SET slot = slot WHERE slot = ("
        f"SELECT slot FROM {schema}.property_locks WHERE slot = $1::int FOR UPDATE SKIP LOCKED)",
        number % _LOCK_SLOTS,
    )
    own = own_tables(schema)
    if not is_ours or number in own or len(own) >= _MOST_OWN_TABLES:
        return None
    table = spi.value(
        f"SELECT {schema}.add_property_table($1::bigint, $2)", number, local_name(predicate.name)
    )
    with spi.frugally():
        moved = spi.run(
            f"WITH moved AS (DELETE FROM {schema}.property_facts WHERE predicate = {number} "
            "RETURNING subject, object) "
            f"INSERT INTO {spi.quote(schema, table)} SELECT * FROM moved ORDER BY 1, 2"
        )
    return table, moved


def finish_own_table(schema: str, number: int) -> int:
    """Drop duplicates, index the table and count it in the summary. Returns its size."""
    return int(spi.value(f"SELECT {schema}.finish_property_table($1::bigint)", number))


def shared_size(schema: str, number: int) -> int:
    """The number of a property's facts in the shared table, counted up to LARGE_PROPERTY."""
    return int(
        spi.value(
            f"SELECT count(*) FROM (SELECT FROM {schema}.property_facts "
            f"WHERE predicate = $1::bigint LIMIT {LARGE_PROPERTY}) facts",
            number,
        )
    )
