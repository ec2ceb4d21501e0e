"""Copies a knowledge base into the working tables of OWL 2 DL, and keeps those while they hold.

The callers are VOLATILE, so each command sees a later state than the one before. One command
therefore copies all that is needed, and from then on only the copy is read.
"""

import secrets
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass

from omqa.compile import compile_program
from omqa.core.algebra import Conjunction, Program
from omqa.core.atoms import THING, Predicate
from omqa.core.context import Context
from omqa.core.layout import DICTIONARY, PREDICATE_COLUMN
from omqa.core.options import Options
from omqa.core.terms import BLANK, IRI, Var
from omqa.dl.reasoning import ASSERTED, Reasoning
from omqa.dl.tables import Tables
from omqa.errors import OmqaError
from omqa.physical.encodings import Encoded
from omqa.physical.plans import Plan, column_names
from omqa.physical.scalars import Scalar, array, as_usual
from omqa.sqlgen.answers import selecting, sql_of
from omqa.store import spi
from omqa.store.search_path import leave_path, path_entry
from omqa.store.snapshot import Snapshot, open_snapshot

_ATTEMPTS = 5
_MOST_KEPT = 4
_TEMP_BUFFERS = "256MB"
# The working tables have no statistics, and every statement says which index it wants.
_BY_INDEX = {
    "enable_seqscan": "off",
    "enable_bitmapscan": "off",
    "enable_memoize": "off",
    "plan_cache_mode": "force_generic_plan",
}


class ReadOnly(OmqaError):
    sqlstate = "25006"


class KeepsChanging(OmqaError):
    sqlstate = "40001"


@dataclass
class Working:
    snapshot: Snapshot
    reasoning: Reasoning
    version: Hashable
    """Of the snapshot that was copied. None if later calls cannot tell whether it still holds."""


@dataclass
class _Kept:
    prefix: str
    token: str = ""
    """Also written to a table after each call. A rollback makes the two differ."""
    working: Working | None = None


_kept: dict[tuple[str, str], _Kept] = {}


def can_write() -> bool:
    return bool(
        spi.value(
            "SELECT NOT current_setting('transaction_read_only')::boolean"
            " AND has_database_privilege(current_database(), 'TEMPORARY')"
        )
    )


@contextmanager
def working_copy(kb: str) -> Iterator[Working]:
    snapshot = open_snapshot(kb)
    if not can_write():
        raise ReadOnly(
            "OWL 2 DL reasoning needs temporary tables, which cannot be created here",
            hint="Use a read-write transaction on the primary, with the TEMPORARY privilege.",
        )
    _allow_memory()
    kept, existing = _slot(snapshot.role, kb)
    working, kept.working = kept.working, None
    state = f"{kept.prefix}_state"
    if state not in existing:
        spi.run(f"CREATE TABLE pg_temp.{state} (token text)")
    tokens = spi.column(f"DELETE FROM pg_temp.{state} RETURNING token")
    if working and tokens == [kept.token] and working.version == snapshot.version:
        working.snapshot = snapshot
        working.reasoning.tables.clear_rows()
    else:
        working = _build(kb, kept.prefix)
    with _settings(_BY_INDEX):
        yield working
    kept.working, kept.token = working, secrets.token_hex()
    spi.run(f"INSERT INTO pg_temp.{state} VALUES ($1)", kept.token)


def _allow_memory() -> None:
    """The default of 8 MB has most look-ups read a file. Buffers are allocated only when needed,
    but their number is fixed once the session has used a temporary table."""
    if not _kept:
        with suppress(spi.errors.InvalidParameterValue), spi.subtransaction():
            spi.run(
                "SELECT set_config(name, $1, true) FROM pg_settings"
                " WHERE name = 'temp_buffers' AND source = 'default'",
                _TEMP_BUFFERS,
            )


@contextmanager
def planned_freely() -> Iterator[None]:
    with _settings({name: "on" for name in _BY_INDEX if name.startswith("enable_")}):
        yield


@contextmanager
def _settings(values: dict[str, str]) -> Iterator[None]:
    with ExitStack() as stack:
        for name, value in values.items():
            stack.enter_context(spi.setting(name, value))
        yield


def _temporary_tables(prefix: str) -> dict[str, bool]:
    """Each with whether it is the current role's."""
    return dict(
        spi.rows(
            "SELECT relname::text, pg_get_userbyid(relowner) = current_user FROM pg_class"
            " WHERE relname >= $1::name AND relname < $2::name AND relkind NOT IN ('i', 't')"
            " AND relnamespace = pg_my_temp_schema()",
            f"{prefix}_",
            f"{prefix}`",
        )
    )


def _slot(role: str, kb: str) -> tuple[_Kept, dict[str, bool]]:
    """Tables of another role are never used: it could have put a trigger on them."""
    kept = _kept.pop((role, kb), None)
    own = [key for key in _kept if key[0] == role]
    if kept is None and len(own) >= _MOST_KEPT:
        kept = _Kept(_kept.pop(own[0]).prefix)
    existing = _temporary_tables(kept.prefix) if kept else {}
    if kept is None or not all(existing.values()):
        kept, existing = _Kept(f"omqa_{secrets.token_hex(6)}"), {}
    _kept[role, kb] = kept
    return kept, existing


def _build(kb: str, prefix: str) -> Working:
    for _ in range(_ATTEMPTS):
        tables = Tables(spi, prefix, _temporary_tables(prefix).keys() - {f"{prefix}_state"})
        snapshot = open_snapshot(kb)
        structure = snapshot.structure_version
        axioms = [axiom for document in snapshot.documents().values() for axiom in document]
        sizes = _copy(snapshot, tables)
        tables.index()
        after = open_snapshot(kb)
        if after.structure_version == structure:
            is_known = after.version == snapshot.version and not snapshot.mappings
            with _settings(_BY_INDEX):
                reasoning = Reasoning(tables, axioms, sizes)
            return Working(snapshot, reasoning, snapshot.version if is_known else None)
    raise KeepsChanging(
        "the axioms, mappings or predicates kept changing while the facts were read",
        hint="Try again, or use a REPEATABLE READ transaction.",
    )


def _copy(snapshot: Snapshot, tables: Tables) -> dict[Predicate, int]:
    """Returns the number of facts of each predicate."""
    dictionary = spi.quote(snapshot.schema, DICTIONARY)
    sources = _stored_facts(snapshot, tables)
    terms = f"SELECT id, text, tag FROM {path_entry()}, {dictionary}"
    steps = [f"stored AS (INSERT INTO {tables.terms} {terms})"]
    if snapshot.mappings:
        steps += _mapped_facts(snapshot, tables, sources)
    counts, mentioned = [], []
    for arity, queries in sources.items():
        columns = ", ".join(column_names(arity))
        found = (" UNION " if snapshot.mappings else " UNION ALL ").join(queries)
        steps.append(
            f"copied{arity} AS (INSERT INTO {tables.facts(arity)}"
            f" (world, stamp, predicate, {columns})"
            f" SELECT 0, {ASSERTED}, * FROM ({found}) AS found RETURNING *)"
        )
        counts.append(f"SELECT predicate, count(*) FROM copied{arity} GROUP BY 1")
        mentioned += [f"SELECT {name} FROM {tables.facts(arity)}" for name in column_names(arity)]
    if not sources:
        return {}
    statement = f"WITH {', '.join(steps)} {' UNION ALL '.join(counts)}"
    with snapshot.blaming_mappings(statement):
        copied = spi.rows_once(statement)
    leave_path()
    sizes = {tables.predicates[number]: size for number, size in copied}
    facts, thing = tables.facts(1), tables.number(THING)
    sizes[THING] = sizes.get(THING, 0) + spi.run(
        f"INSERT INTO {facts} SELECT {thing}, 0, {ASSERTED}, id FROM ("
        f"(SELECT id FROM {tables.terms} WHERE tag IN ('{IRI}', '{BLANK}')"
        f" INTERSECT ({' UNION ALL '.join(mentioned)}))"
        f" EXCEPT SELECT c0 FROM {facts} WHERE predicate = {thing}) AS individuals"
    )
    return sizes


def _stored_facts(snapshot: Snapshot, tables: Tables) -> dict[int, list[str]]:
    """By arity, queries for our number of the predicate and the terms."""
    shared: dict[tuple[str, tuple[str, ...]], dict[int, int]] = defaultdict(dict)
    sources = defaultdict(list)
    for predicate, (table, columns, stored) in snapshot.layout.locations.items():
        name, number = spi.quote(snapshot.schema, table), tables.number(predicate)
        if stored is None:
            sources[len(columns)].append(f"SELECT {number}, {', '.join(columns)} FROM {name}")
        else:
            shared[name, columns][stored] = number
    for (name, columns), numbers in shared.items():
        theirs, ours = (",".join(map(str, side)) for side in (numbers, numbers.values()))
        sources[len(columns)].append(
            f"SELECT number, {', '.join(columns)} FROM {name} JOIN"
            f" unnest('{{{theirs}}}'::bigint[], '{{{ours}}}'::int[])"
            f" AS n ({PREDICATE_COLUMN}, number) USING ({PREDICATE_COLUMN})"
        )
    return sources


def _mapped_facts(snapshot: Snapshot, tables: Tables, sources: dict[int, list[str]]) -> list[str]:
    """Adds their queries to the sources, and returns the steps that those read."""
    predicates = list(dict.fromkeys([*snapshot.mappings, *snapshot.computed_names(True)]))
    decoded = []
    for predicate in predicates:
        terms = tuple(Var(name) for name in column_names(predicate.arity))
        program = Program(len(terms), (Conjunction(terms, (predicate(*terms),)),))
        plan = compile_program(program, Context(snapshot, Options(prune="none")))
        decoded.append(
            f"SELECT {tables.number(predicate)} AS number, * FROM ({decoded_rows(plan)}) AS m"
        )
    for arity in {predicate.arity for predicate in predicates}:
        ids = ", ".join(f"t{n}.id" for n in range(1, arity + 1))
        sources[arity].append(f"SELECT number, {ids} FROM mapped {joined_with('known', arity)}")
    dictionary = spi.quote(snapshot.schema, DICTIONARY)
    return [
        f"mapped AS ({' UNION ALL '.join(decoded)})",
        f"fresh AS (INSERT INTO {tables.terms} SELECT -row_number() OVER (), text, tag FROM ("
        "SELECT text, tag FROM mapped, unnest(texts, tags) AS term (text, tag)"
        f" EXCEPT SELECT text, tag FROM {dictionary}) AS new RETURNING *)",
        f"known AS (SELECT * FROM fresh UNION ALL SELECT id, text, tag FROM {dictionary})",
    ]


def decoded_rows(plan: Plan) -> str:
    """The plan's rows as two arrays each: `texts` and `tags`."""

    def arrays(row: Sequence[Encoded]) -> list[Scalar]:
        return [as_usual(array([getattr(term, part) for term in row])) for part in ("text", "tag")]

    return f"SELECT * FROM ({sql_of(selecting(plan, arrays))}) AS r (texts, tags)"


def joined_with(dictionary: str, width: int) -> str:
    """For `decoded_rows` of that width, their terms' entries as t1, t2 …"""
    joins = [
        f"JOIN {dictionary} AS t{n} ON t{n}.text = texts[{n}] AND t{n}.tag = tags[{n}]"
        for n in range(1, width + 1)
    ]
    return f"{' '.join(joins)} WHERE cardinality(texts) = {width}"
