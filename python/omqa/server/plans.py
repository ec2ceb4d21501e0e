"""The statements that this backend has compiled, and whether each is still right."""

from collections import ChainMap, OrderedDict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

from omqa.core.atoms import Atom, Predicate
from omqa.core.blocks import block_of
from omqa.core.context import Context, Knowledge
from omqa.core.options import Options, read_options
from omqa.core.summary import Summary
from omqa.core.terms import HOLE, Const, Parameter, ValueNeeded
from omqa.errors import Message, required
from omqa.physical.plans import Plan
from omqa.plan.cardinality import count_matches
from omqa.server.entry import say
from omqa.sqlgen.answers import sql_of
from omqa.store.snapshot import Snapshot, open_snapshot
from omqa.translate.bind import Bind, read_bind

Build = Callable[[Context, Bind], Plan]

_MOST_STATEMENTS = 512
_MOST_CHARACTERS = 32_000_000
_MOST_VARIANTS = 8
_MOST_SUMMARIES = 16


class _Recorder:
    """A snapshot that notes what the compiler learnt from its data, to be asked again later."""

    def __init__(self, snapshot: Snapshot):
        self._snapshot = snapshot
        self.questions: list[tuple[str, Any, Any]] = []
        self.has_read_rows = False
        self.has_met_mappings = False

    def __getattr__(self, name: str) -> Any:
        self.has_met_mappings |= name in ("mappings", "summary")
        return getattr(self._snapshot, name)

    def _ask(self, method: str, argument: object) -> Any:
        answer = getattr(self._snapshot, method)(argument)
        self.questions.append((method, argument, answer))
        return answer

    def is_mapped(self, predicate: Predicate) -> bool:
        mappings = self._snapshot.mappings
        is_mapped = self._snapshot.is_mapped(predicate)
        self.has_met_mappings |= is_mapped or bool(mappings and mappings.computes_names)
        return is_mapped

    def look_up(self, constants: Iterable[Const]) -> Any:
        return self._ask("look_up", list(constants))

    def individuals_named(self, local_name: str) -> Any:
        return self._ask("individuals_named", local_name)

    def terms_with_text(self, text: str) -> Any:
        return self._ask("terms_with_text", text)

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        self.has_read_rows = True
        return self._snapshot.rows(sql)


class _Versions(NamedTuple):
    data: Hashable
    structure: Hashable

    @classmethod
    def of(cls, snapshot: Snapshot, with_mappings: bool) -> "_Versions":
        if with_mappings:
            return cls(snapshot.version, snapshot.structure_version)
        return cls(snapshot.stored_version, snapshot.stored_structure_version)


@dataclass(eq=False)
class _Statement:
    parts: Sequence[str]
    """SQL at the even places, and the number of a parameter at the odd ones."""
    messages: Sequence[Message]
    reads_mappings: bool
    """If not, nothing about mapped tables bears on it, and a call need not look at them."""
    empty_mappings: Hashable
    versions: _Versions
    outline: Hashable
    """Of the summary. None if the statement depends on more of the data than that."""
    questions: Sequence[tuple[str, Any, Any]]
    ids: Mapping[Const, int]
    """Of its constants, which no parameter may equal."""
    counts: Mapping[Atom, int]
    """Those that depend on a parameter."""
    names: Mapping[bool, Sequence[Predicate]]
    """The classes and properties that rows named, if it depends on them."""

    def is_current(self, snapshot: Snapshot) -> bool:
        if any(snapshot.computed_names(asked) != said for asked, said in self.names.items()):
            return False
        if self.versions != (versions := _Versions.of(snapshot, self.reads_mappings)):
            if (
                self.versions.structure != versions.structure
                or self.outline != _outline(snapshot, self.reads_mappings)
                or any(getattr(snapshot, m)(asked) != said for m, asked, said in self.questions)
            ):
                return False
            self.versions = versions
        return True

    def suits(self, arguments: "_Arguments", snapshot: Snapshot) -> bool:
        """Whether it is right for these values, and was ordered for ones about as frequent."""
        ids = ChainMap(arguments.ids, cast(dict[Const, int], self.ids))
        return self.ids.keys().isdisjoint(arguments.values) and all(
            _magnitude(count_matches(atom, ids, snapshot)) == _magnitude(counted)
            for atom, counted in self.counts.items()
        )

    def sql(self, arguments: "_Arguments") -> str:
        ids = list(arguments.ids.values())
        return "".join(str(ids[int(p)]) if at % 2 else p for at, p in enumerate(self.parts))


class _Arguments(NamedTuple):
    """The values of `bind` that parameters can stand for."""

    values: Sequence[Const]
    ids: dict[Const, int]
    """The id of each parameter's value."""


_NO_ARGUMENTS = _Arguments((), {})
_statements: OrderedDict[Hashable, list[_Statement]] = OrderedDict()
_needing_values: set[Hashable] = set()
"""The calls whose statements turned out to depend on the values of their parameters."""
_outlines: dict[Hashable, tuple[Summary, object]] = {}


def _outline(snapshot: Snapshot, with_mappings: bool) -> object:
    """The same object for as long as the summary changes in no way that matters to a plan."""
    summary = snapshot.summary if with_mappings else snapshot.stored_summary
    key = (snapshot.schema, with_mappings and snapshot.empty_mappings)
    last, token = _outlines.pop(key, (summary, object()))
    if len(_outlines) >= _MOST_SUMMARIES:
        del _outlines[next(iter(_outlines))]
    _outlines[key] = (summary, token if last is summary or summary.plans_alike(last) else object())
    return _outlines[key][1]


def open_context(kb: str | None, options: object) -> Context:
    """For a compilation that is not cached."""
    snapshot = open_snapshot(required(kb, "kb"))
    for message in snapshot.mapping_warnings:
        say(message)
    return Context(snapshot, read_options(options))


def cached_statement(
    purpose: str, cq: str | None, kb: str | None, options: object, bind: object, build: Build
) -> str:
    """The SQL that `build` makes for this call, right for the current snapshot.

    `purpose` tells apart the callers that build different statements from the same arguments.
    """
    snapshot = open_snapshot(required(kb, "kb"))
    values = read_bind(bind, snapshot)
    text, chosen = required(cq, "cq"), read_options(options)
    call = (purpose, text, kb, chosen)
    arguments = _arguments(values, snapshot)
    exact: Hashable = (call, tuple(values.items()), *(type(own[0]) for own in values.values()))
    blocks = ((parameter, block_of(number)) for parameter, number in arguments.ids.items())
    general: Hashable = (call, tuple(values), *blocks)
    statement = _find(general, snapshot, arguments) or _find(exact, snapshot, _NO_ARGUMENTS)
    if not statement and arguments.ids and general not in _needing_values:
        parameters = dict(zip(values, ((own,) for own in arguments.ids), strict=True))
        try:
            statement = _compile(general, snapshot, chosen, parameters, arguments, build)
        except ValueNeeded:
            if len(_needing_values) >= _MOST_STATEMENTS:
                _needing_values.clear()
            _needing_values.add(general)
    statement = statement or _compile(exact, snapshot, chosen, values, _NO_ARGUMENTS, build)
    assert statement, "only an argument can spoil a statement"
    for message in statement.messages:
        say(message)
    if not statement.reads_mappings:
        return statement.sql(arguments)
    for message in snapshot.mapping_warnings:
        say(message)
    return snapshot.runnable(statement.sql(arguments))


def _arguments(values: Bind, snapshot: Snapshot) -> _Arguments:
    """All the bound constants, or none if one of them could change the rewriting."""
    constants = [constant for own in values.values() for constant in own]
    if 0 < len(set(constants)) == len(constants) == len(values):
        found = snapshot.look_up(constants)
        if len(found) == len(constants) and snapshot.theory.constants.isdisjoint(constants):
            ids = {Parameter.at(at, c.tag): found[c] for at, c in enumerate(constants)}
            return _Arguments(constants, cast(dict[Const, int], ids))
    return _NO_ARGUMENTS


def _find(key: Hashable, snapshot: Snapshot, arguments: _Arguments) -> _Statement | None:
    if (variants := _statements.get(key)) is None:
        return None
    _statements.move_to_end(key)
    for statement in list(variants):
        # A connection may alternate between transactions that know of empty mappings and others.
        if statement.reads_mappings and statement.empty_mappings != snapshot.empty_mappings:
            continue
        if not statement.is_current(snapshot):
            variants.remove(statement)
        elif statement.suits(arguments, snapshot):
            return statement
    return None


def _compile(
    key: Hashable,
    snapshot: Snapshot,
    options: Options,
    bind: Bind,
    arguments: _Arguments,
    build: Build,
) -> _Statement | None:
    """None if the statement has a constant that is also an argument."""
    recorder = _Recorder(snapshot)
    context = Context(cast(Knowledge, recorder), options, ids=dict(arguments.ids))
    try:
        sql = sql_of(build(context, bind))
    except ValueNeeded:
        raise
    except Exception:
        # A notice about an unknown name often explains the error.
        for message in context.messages:
            say(message)
        raise
    ids = {constant: n for constant, n in context.ids.items() if constant not in arguments.ids}
    if not ids.keys().isdisjoint(arguments.values):
        return None
    reads_mappings = recorder.has_met_mappings and bool(snapshot.mappings)
    statement = _Statement(
        sql.split(HOLE),
        context.messages,
        reads_mappings,
        reads_mappings and snapshot.empty_mappings,
        _Versions.of(snapshot, reads_mappings),
        None if recorder.has_read_rows else _outline(snapshot, reads_mappings),
        recorder.questions,
        ids if arguments.ids else {},
        {a: n for a, n in context.counts.items() if not arguments.ids.keys().isdisjoint(a.args)},
        dict(snapshot.names_asked),
    )
    # Mapped tables can change without a new version.
    if not (recorder.has_read_rows and reads_mappings):
        _keep(key, statement)
    return statement


def _keep(key: Hashable, statement: _Statement) -> None:
    _statements[key] = [statement, *_statements.get(key, [])][:_MOST_VARIANTS]
    sizes = [
        sum(len(p) for own in variants for p in own.parts) for variants in _statements.values()
    ]
    total = sum(sizes)
    for size in sizes[:-1]:
        if len(_statements) <= _MOST_STATEMENTS and total <= _MOST_CHARACTERS:
            break
        _statements.popitem(last=False)
        total -= size


def _magnitude(count: int) -> int:
    return count.bit_length() // 4
