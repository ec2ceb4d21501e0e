"""Stored atoms as scans. Branches that differ only in a shared table's predicate are one scan."""

from collections.abc import Callable, Sequence

from sqlglot import exp

from omqa.core.atoms import STORED_TERM, Atom, Predicate
from omqa.core.layout import DICTIONARY, PREDICATE_COLUMN, Layout, Location, is_indexed_by_term
from omqa.core.terms import Term, Var
from omqa.plan.operators import Alternatives, Formula, Input, Join, Scan, Value, slot
from omqa.sqlgen.conditions import array_of, as_id, is_any_of
from omqa.sqlgen.select import aliased, column, column_names, select

_PREDICATE = Var("^predicate")
# With more predicates than this, reading all of a term's facts beats a descent for each.
_MOST_DESCENTS = 2
# Hash tables are allocated for the expected rows, so a wild estimate must not get through.
_MOST_BALLAST = 1_000_000
_NO_ID = Formula(as_id(exp.Null()))


def nothing(args: Sequence[Value]) -> Input:
    return Alternatives(tuple(args), (Join((_NO_ID,) * len(args), (), (Formula(exp.false()),)),))


def ballast(types: Sequence[str], rows: float) -> Join:
    """A branch that has no row, but that PostgreSQL expects to have so many.

    It takes the conditions on blocks for independent, so it expects a join of them to give next
    to nothing, and would go on with nested loops and sorts. This tells it what the summary knows.
    """
    bounds = [exp.Literal.number(number) for number in (1, int(min(rows, _MOST_BALLAST)))]
    series = exp.Table(this=exp.Anonymous(this="generate_series", expressions=bounds))
    never = exp.Is(this=exp.CurrentTimestamp(), expression=exp.Null())
    nulls = tuple(
        _NO_ID if each == "bigint" else Formula(exp.cast(exp.Null(), each)) for each in types
    )
    return Join(nulls, (Scan(series, (), ()),), (Formula(never),))


def dictionary(layout: Layout, args: Sequence[Value]) -> Scan:
    return Scan(_table(layout, DICTIONARY), ("id", "text", "tag"), tuple(args))


def _table(layout: Layout, name: str) -> exp.Table:
    schema = exp.Identifier(this=layout.schema, quoted=True)
    return exp.Table(this=exp.Identifier(this=name, quoted=True), db=schema)


def listed(args: Sequence[Value], rows: Sequence[Sequence[int]]) -> Input:
    if not rows:
        return nothing(args)
    if not args:
        return Alternatives((), (Join((), ()),))
    names = column_names(len(args))
    arrays = [array_of(numbers) for numbers in zip(*rows, strict=True)]
    source = aliased(exp.Unnest(expressions=arrays), "v")
    source.args["alias"].set("columns", [exp.to_identifier(name) for name in names])
    return Scan(select([column("v", name) for name in names], [source]), names, tuple(args))


def _among(predicate: Value, numbers: Sequence[int], is_found_by_term: bool) -> Formula:
    tested = slot(0)
    if is_found_by_term and len(numbers) > _MOST_DESCENTS:
        tested = exp.Add(this=tested, expression=exp.Literal.number(0))
    return Formula(is_any_of(tested, array_of(sorted(numbers))), (predicate,))


def facts_of_any(
    layout: Layout, members: Sequence[Predicate], args: Sequence[Value], is_probed: bool
) -> Input:
    """The facts of predicates that share a table. The last argument is the predicate's number."""
    table, columns, _ = layout.locations[members[0]]
    own = (*map(Var, columns), _PREDICATE)
    has_term = is_probed or any(isinstance(each, Formula) for each in args)
    numbers = [layout.locations[member].predicate_id or 0 for member in members]
    test = _among(_PREDICATE, numbers, has_term and is_indexed_by_term(len(columns)))
    scan = Scan(_table(layout, table), (*columns, PREDICATE_COLUMN), own, is_indexed=True)
    return Alternatives(tuple(args), (Join(own, (scan,), (test,)),))


class Scans:
    def __init__(self, layout: Layout, value: Callable[[Term], Value]):
        self._layout = layout
        self._value = value

    def location(self, predicate: Predicate) -> Location | None:
        if predicate == STORED_TERM:
            return Location(DICTIONARY, ("id",), None)
        return self._layout.locations.get(predicate)

    def atom(self, atom: Atom) -> Input:
        location = self.location(atom.predicate)
        if location is None:
            return nothing([self._value(term) for term in atom.args])
        number = location.predicate_id
        return self._scan(location, atom, None if number is None else Formula(exp.convert(number)))

    def any_of(
        self, head: Sequence[Value], atom: Atom, numbers: Sequence[int], is_probed: bool
    ) -> Join:
        """The facts like `atom` of any of the predicates that share its table."""
        test = _among(_PREDICATE, numbers, is_probed and is_indexed_by_term(len(atom.args)))
        return Join(tuple(head), (self._shared(atom),), (test,))

    def labelled(
        self,
        head: Sequence[Value],
        atom: Atom,
        labels: Sequence[Var],
        rows: list[list[int]],
        guards: Sequence[Input],
    ) -> Join:
        """Likewise, where each row is a predicate's number and the ids that it gives `labels`.
        With `guards`, the facts are looked up for each row of those."""
        facts: Input = self._shared(atom)
        if guards:
            own = self.any_of(facts.args, atom, list({row[0] for row in rows}), is_probed=True)
            facts = Alternatives(facts.args, (own,))
        return Join(tuple(head), (*guards, facts, listed([_PREDICATE, *labels], rows)))

    def _shared(self, atom: Atom) -> Scan:
        return self._scan(self._layout.locations[atom.predicate], atom, _PREDICATE)

    def _scan(self, location: Location, atom: Atom, predicate: Value | None) -> Scan:
        table = _table(self._layout, location.table)
        args = tuple(map(self._value, atom.args))
        if predicate is None:
            return Scan(table, location.columns, args, is_indexed=True)
        return Scan(
            table, (PREDICATE_COLUMN, *location.columns), (predicate, *args), is_indexed=True
        )
