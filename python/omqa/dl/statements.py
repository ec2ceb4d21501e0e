"""The SQL that reads and extends the working tables.

Facts of each arity share a table, and belong to a world. A world also sees its parent's facts.
A statement depends only on the shape of its clause: worlds, predicates and the like are numbers
in its one parameter, so that thousands of clauses share a few plans.
"""

from collections.abc import Iterable, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

from sqlglot import exp

from omqa.core.algebra import Access
from omqa.core.atoms import INTERNAL, Atom, Predicate
from omqa.core.terms import BLANK, Term, Var
from omqa.dl.clauses import AtomTuple, Count
from omqa.physical.encodings import plain
from omqa.physical.plans import Input, Opaque, Select, column_names
from omqa.physical.scalars import Column, Equality, Operator, Scalar
from omqa.sqlgen.writer import Writer

Shape = TypeVar("Shape", bound=tuple[Any, ...])

# A term that is merged into another, and the term that stands for it from then on.
ALIAS = Predicate(INTERNAL + "alias", 2)
# The numbers of the predicates that statements name themselves.
ALIAS_NUMBER, SAME_VALUE_NUMBER, SAME_AS_NUMBER = 1, 2, 3
_INDEXED_COLUMNS = 8


class Slot(IntEnum):
    """The positions in the parameter. The numbers of the predicates follow them."""

    WORLD = 1
    PARENT = 2
    STAMP = 3
    """Of the facts or rows that are written."""
    SINCE = 4
    """The first stamp of the facts that count as recent, or that of the rows to read."""
    END = 5
    """The last row to read, or the first term that is too new."""
    BASE = 6
    STRIDE = 7


class Match(NamedTuple):
    """The distinct values of some variables where the atoms hold. These are joined in order."""

    terms: tuple[Var, ...]
    body: AtomTuple
    recent: bool = False
    """The first atom matches recent facts only."""
    current: bool = False
    """None of the terms is merged into another, or too new."""
    absorbing: bool = False
    """Something was merged into one of the terms, in this world and not in its parent."""
    unless: tuple[AtomTuple, ...] = ()
    unless_inherited: tuple[AtomTuple, ...] = ()
    """Looked for in the parent alone."""
    more_than: tuple[Count, ...] = ()
    """Of the first term, as is `fewer_than`."""
    fewer_than: tuple[Count, ...] = ()


def abstracted(shape: Shape, predicates: list[Predicate]) -> Shape:
    """With each predicate named by its position in the parameter, and added to the list."""
    result: Any = shape
    if isinstance(shape, Predicate):
        predicates.append(shape)
        result = Predicate(str(len(Slot) + len(predicates)), shape.arity)
    elif isinstance(shape, tuple) and not isinstance(shape, Var):
        parts = [abstracted(part, predicates) for part in shape]
        result = tuple(parts) if type(shape) is tuple else type(shape)(*parts)
    return result  # type: ignore[no-any-return]


def _at(position: int | str) -> str:
    return f"($1::bigint[])[{int(position)}]"


_VISIBLE = f"world IN ({_at(Slot.WORLD)}, {_at(Slot.PARENT)})"
_OWN = f"world = {_at(Slot.WORLD)}"


def facts_table(prefix: str, arity: int) -> str:
    return f"pg_temp.{prefix}_facts{arity}"


def create_facts(prefix: str, arity: int) -> str:
    columns = "".join(f", {name} bigint" for name in column_names(arity))
    table = facts_table(prefix, arity)
    return f"CREATE TABLE {table} (predicate int, world int, stamp bigint{columns})"


def index_facts(prefix: str, arity: int) -> list[str]:
    """Scans ask for the negated predicate, so that each statement has but one index to choose."""
    names = column_names(arity)
    keys = [
        ", ".join([name, "predicate", *(n for n in names if n != name)][:_INDEXED_COLUMNS])
        for name in names
    ]
    table = facts_table(prefix, arity)
    return [f"CREATE INDEX ON {table} ({key})" for key in ["(-predicate), stamp", *keys]]


@lru_cache(maxsize=1024)
def derive(prefix: str, head: Predicate, match: Match) -> str:
    return _insert_new(prefix, head.arity, _at(head.name), _matches(prefix, match))


@lru_cache(maxsize=1024)
def equate(prefix: str, match: Match) -> str:
    pairs = f"SELECT * FROM ({_matches(prefix, match)}) AS pair WHERE c0 <> c1"
    return _insert_new(prefix, 2, str(SAME_AS_NUMBER), pairs)


@lru_cache(maxsize=1024)
def fetch(prefix: str, match: Match) -> str:
    return _matches(prefix, match)


@lru_cache(maxsize=1024)
def collect(prefix: str, match: Match) -> str:
    terms = _array(column_names(len(match.terms)))
    return _insert_rows(
        prefix, f"SELECT {terms} AS terms FROM ({_matches(prefix, match)}) AS found"
    )


@lru_cache(maxsize=1024)
def conclude(prefix: str, atom: Atom, terms: tuple[Var, ...], witnesses: tuple[Var, ...]) -> str:
    """The atom for each of the first rows collected. Row n's witnesses start at BASE + n·STRIDE."""
    values: dict[Term, str] = {term: f"terms[{n}]" for n, term in enumerate(terms, 1)}
    for n, witness in enumerate(witnesses):
        values[witness] = f"{_at(Slot.BASE)} + number * {_at(Slot.STRIDE)} + {n}"
    found = (
        f"SELECT DISTINCT {_named(values[term] for term in atom.args)} FROM pg_temp.{prefix}_rows"
        f" WHERE stamp = {_at(Slot.SINCE)} AND number <= {_at(Slot.END)}"
    )
    return _insert_new(prefix, len(atom.args), _at(atom.predicate.name), found)


@lru_cache(maxsize=256)
def add(prefix: str, predicate: Predicate) -> str:
    """Facts from one further parameter for each column."""
    arrays = [f"unnest(${n + 2}::bigint[])" for n in range(predicate.arity)]
    return _insert_new(
        prefix, predicate.arity, _at(predicate.name), f"SELECT DISTINCT {_named(arrays)}"
    )


def copy_to_representatives(prefix: str, arity: int) -> str:
    """For the facts about the terms of the second parameter. Counts the copies by predicate."""
    names, table = column_names(arity), facts_table(prefix, arity)
    touched = " UNION ALL ".join(
        f"SELECT fact.* FROM unnest($2::bigint[]) AS moved, LATERAL (SELECT * FROM {table}"
        f" WHERE {name} = moved AND predicate > {SAME_AS_NUMBER} AND {_VISIBLE} OFFSET 0) AS fact"
        for name in names
    )
    representatives = _named(
        f"coalesce((SELECT min(c1 + 0) FROM {_aliases(prefix)} AND c0 = old.{name}), old.{name})"
        for name in names
    )
    copies = f"SELECT DISTINCT old.predicate, {representatives} FROM ({touched}) AS old"
    insert = _insert_new(prefix, arity, "new.predicate", copies)
    return (
        f"WITH added AS ({insert} RETURNING predicate)"
        " SELECT predicate, count(*) FROM added GROUP BY 1"
    )


def forget(prefix: str, arity: int) -> str:
    """A world's recent facts of the predicates in the second parameter."""
    return (
        f"DELETE FROM {facts_table(prefix, arity)} WHERE -predicate = ANY ($2::int[])"
        f" AND stamp >= {_at(Slot.SINCE)} AND {_OWN}"
    )


def name_rows(prefix: str, head: Sequence[Var | int], terms: Sequence[Var], not_blank: int) -> str:
    """The head for each collected row of the terms, under every name that they have.

    The head has ids for constants. Its first `not_blank` positions take no blank node.
    """
    names = [
        f", LATERAL (SELECT id FROM (SELECT terms[{n}] AS term UNION ALL"
        f" SELECT c0 FROM {_aliases(prefix)} AND c1 = terms[{n}]) AS equal,"
        f" LATERAL (SELECT id, tag FROM pg_temp.{prefix}_terms WHERE id = term OFFSET 0) AS entry"
        f"{f' WHERE tag <> {BLANK!r}' * (term in head[:not_blank])} OFFSET 0) AS name{n}"
        for n, term in enumerate(terms, 1)
    ]
    row = _array([f"name{terms.index(t) + 1}.id" if isinstance(t, Var) else str(t) for t in head])
    source = f"pg_temp.{prefix}_rows{''.join(names)} WHERE stamp = {_at(Slot.SINCE)}"
    return _insert_rows(prefix, f"SELECT {row} AS terms FROM {source}")


def combine(prefix: str, operator: str, width: int) -> str:
    """UNION or INTERSECT of the rows stamped SINCE and those stamped END, cut to a width."""
    one, other = (
        f"SELECT terms[:{width}] FROM pg_temp.{prefix}_rows WHERE stamp = {_at(slot)}"
        for slot in (Slot.SINCE, Slot.END)
    )
    return _insert_rows(prefix, f"{one} {operator} {other}")


def subtract(prefix: str, width: int) -> str:
    """The rows stamped SINCE whose first terms are not a row stamped END."""
    return _insert_rows(
        prefix,
        f"SELECT terms FROM (SELECT terms, bool_or(stamp = {_at(Slot.END)})"
        f" OVER (PARTITION BY terms[:{width}]) AS is_out FROM pg_temp.{prefix}_rows"
        f" WHERE stamp IN ({_at(Slot.SINCE)}, {_at(Slot.END)})) AS marked WHERE NOT is_out",
    )


def _array(values: Sequence[str]) -> str:
    return f"ARRAY[{', '.join(values)}]::bigint[]"


def _named(values: Iterable[str]) -> str:
    return ", ".join(f"{value} AS c{n}" for n, value in enumerate(values)) or "1"


def _aliases(prefix: str, worlds: str = _VISIBLE) -> str:
    return f"{facts_table(prefix, 2)} WHERE predicate = {ALIAS_NUMBER} AND {worlds}"


def _insert_rows(prefix: str, query: str) -> str:
    return (
        f"INSERT INTO pg_temp.{prefix}_rows"
        f" SELECT {_at(Slot.STAMP)}, row_number() OVER (), terms FROM ({query}) AS found"
    )


def _insert_new(prefix: str, arity: int, predicate: str, query: str) -> str:
    table, names = facts_table(prefix, arity), column_names(arity)
    same = "".join(f" AND {name} = new.{name}" for name in names)
    sign = "" if arity else "-"
    return (
        f"INSERT INTO {table} SELECT {predicate}, {_at(Slot.WORLD)}, {_at(Slot.STAMP)}"
        f"{''.join(f', {name}' for name in names)} FROM ({query}) AS new WHERE NOT EXISTS ("
        f"SELECT FROM {table} WHERE {sign}predicate = {sign}{predicate}{same}"
        f" AND {_VISIBLE} OFFSET 0)"
    )


def _matches(prefix: str, match: Match) -> str:
    query = _join(prefix, match.terms, match.body, {}, _VISIBLE, match.recent)
    if match.terms:
        query.set("distinct", exp.Distinct())
    else:
        query.set("limit", exp.Limit(expression=exp.Literal.number(1)))
    found = query.sql(dialect="postgres")
    tests = _tests(prefix, match)
    if not tests:
        return found
    return f"SELECT * FROM ({found} OFFSET 0) AS m WHERE {' AND '.join(tests)}"


def _tests(prefix: str, match: Match) -> list[str]:
    names = column_names(len(match.terms))
    outer = dict(zip(match.terms, names, strict=True))
    tests = []
    for atoms, worlds in [
        *((atom, _VISIBLE) for atom in match.unless),
        *((atom, f"world = {_at(Slot.PARENT)}") for atom in match.unless_inherited),
    ]:
        found = _join(prefix, (), atoms, outer, worlds).sql(dialect="postgres")
        tests.append(f"NOT EXISTS ({found} OFFSET 0)")
    for name in names if match.current else ():
        tests += [f"m.{name} < {_at(Slot.END)}", _is_current(prefix, f"m.{name}")]
    if match.absorbing:
        merges = [
            f"EXISTS (SELECT FROM {_aliases(prefix, _OWN)} AND c1 = m.{n} OFFSET 0)" for n in names
        ]
        tests.append(f"({' OR '.join(merges) or 'false'})")
    tests += [f"({_count(prefix, bound)}) > {bound.number}" for bound in match.more_than]
    tests += [f"({_count(prefix, bound)}) < {bound.number}" for bound in match.fewer_than]
    return tests


def _is_current(prefix: str, term: str) -> str:
    return f"NOT EXISTS (SELECT FROM {_aliases(prefix)} AND c0 = {term} OFFSET 0)"


def _count(prefix: str, count: Count) -> str:
    source, target = Var("source"), Var("target")
    atoms = count.successors(source, target)
    found = _join(prefix, (target,), atoms, {source: "c0"}, _VISIBLE).sql(dialect="postgres")
    value = (
        f"least(s.c0, (SELECT min(c1 + 0) FROM {facts_table(prefix, 2)}"
        f" WHERE c0 = s.c0 AND predicate = {SAME_VALUE_NUMBER}))"
    )
    return f"SELECT count(DISTINCT {value}) FROM ({found}) AS s WHERE {_is_current(prefix, 's.c0')}"


def _join(
    prefix: str,
    head: tuple[Var, ...],
    atoms: AtomTuple,
    outer: dict[Var, str],
    worlds: str,
    recent: bool = False,
) -> exp.Select:
    """The variables in `outer` are those columns of the row `m` outside."""
    values: dict[Term, Scalar] = {v: Operator(f"m.{name}")() for v, name in outer.items()}
    inputs: list[Input] = []
    equalities: list[Equality] = []
    for at, atom in enumerate(atoms):
        sign = "-" if values.keys().isdisjoint(atom.args) else ""
        tests = [f"{sign}predicate = {sign}{_at(atom.predicate.name)}", worlds]
        if recent and not inputs:
            tests.append(f"stamp >= {_at(Slot.SINCE)}")
        facts = f"SELECT * FROM {facts_table(prefix, len(atom.args))} WHERE {' AND '.join(tests)}"
        needed = {*head, *(term for later in atoms[at + 1 :] for term in later.args)}
        is_test = needed.isdisjoint(set(atom.args).difference(values))
        # OFFSET 0 keeps even the first scan apart, so that it takes the index that it asks for.
        source = Opaque(facts + " OFFSET 0" * bool(sign and not is_test))
        inputs.append(Input.of(source, Access.TEST if is_test else Access.PROBE))
        for term, name in zip(atom.args, column_names(len(atom.args)), strict=True):
            own = Column(inputs[-1].alias, name)
            if values.setdefault(term, own) != own:
                equalities.append((own, values[term]))
    columns = tuple(plain(values[variable], "bigint") for variable in head)
    return Writer().select(Select(columns, tuple(inputs), tuple(equalities)))
