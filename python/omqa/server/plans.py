"""The statements that this backend has compiled, and whether each is still right."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

from sqlglot import exp

from omqa.core.algebra import Tagged
from omqa.core.atoms import Predicate
from omqa.core.blocks import block_of
from omqa.core.context import Context, Knowledge
from omqa.core.datatypes import EXTENSIONS
from omqa.core.options import Options, read_options
from omqa.core.summary import Summary
from omqa.core.terms import Const
from omqa.errors import Message, required
from omqa.server.entry import say
from omqa.sqlgen.parameters import Parameters, Template
from omqa.store import spi
from omqa.store.snapshot import Snapshot, open_snapshot
from omqa.translate.bind import Bind, read_bind

Build = Callable[[Context, Bind], exp.Expr]

_MOST_STATEMENTS = 512
_MOST_CHARACTERS = 32_000_000
_MOST_VARIANTS = 8
_MOST_SUMMARIES = 16


class _Witness:
    """A snapshot that notes what the compiler learnt from its data, to be asked again later."""

    def __init__(self, snapshot: Snapshot):
        self._snapshot = snapshot
        self.questions: list[tuple[str, Any, Any]] = []
        self.has_read_rows = False

    def __getattr__(self, name: str) -> Any:
        return getattr(self._snapshot, name)

    def _ask(self, method: str, argument: object) -> Any:
        answer = getattr(self._snapshot, method)(argument)
        self.questions.append((method, argument, answer))
        return answer

    def look_up(self, constants: Iterable[Const]) -> Any:
        return self._ask("look_up", list(constants))

    def individuals_named(self, local_name: str) -> Any:
        return self._ask("individuals_named", local_name)

    def terms_with_text(self, text: str) -> Any:
        return self._ask("terms_with_text", text)

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        self.has_read_rows = True
        return self._snapshot.rows(sql)


@dataclass
class _Statement:
    template: Template
    messages: Sequence[Message]
    version: Hashable
    structure_version: Hashable
    outline: Hashable
    """Of the summary. None if the statement depends on more of the data than that."""
    questions: Sequence[tuple[str, Any, Any]]
    counts: dict[Template, int]
    written: frozenset[Const]
    """The constants that have their own ids in the SQL."""
    names: Mapping[bool, Sequence[Predicate]]
    """The classes and properties that rows named, if it depends on them."""

    def is_current(self, snapshot: Snapshot) -> bool:
        if any(snapshot.computed_names(asked) != said for asked, said in self.names.items()):
            return False
        if self.version != snapshot.version:
            if (
                self.structure_version != snapshot.structure_version
                or self.outline != _outline(snapshot)
                or any(getattr(snapshot, m)(asked) != said for m, asked, said in self.questions)
            ):
                return False
            self.version = snapshot.version
        return True

    def suits(self, parameters: Parameters) -> bool:
        """Whether its joins were ordered for values about as frequent as these."""
        return self.written.isdisjoint(parameters.ids) and all(
            _magnitude(_count_again(template, parameters)) == _magnitude(counted)
            for template, counted in self.counts.items()
        )


_statements: OrderedDict[Hashable, list[_Statement]] = OrderedDict()
_outlines: dict[Hashable, tuple[Summary, object]] = {}


def _outline(snapshot: Snapshot) -> object:
    """The same object for as long as the summary changes in no way that matters to a plan."""
    summary, key = snapshot.summary, (snapshot.schema, snapshot.empty_mappings)
    last, token = _outlines.pop(key, (summary, object()))
    if len(_outlines) >= _MOST_SUMMARIES:
        del _outlines[next(iter(_outlines))]
    _outlines[key] = (
        summary,
        token if last is summary or summary.plans_alike(last) else object(),
    )
    return _outlines[key][1]


def open_context(kb: str | None, options: object) -> Context:
    """For a compilation that is not cached."""
    snapshot = open_snapshot(required(kb, "kb"))
    for message in snapshot.mapping_warnings:
        say(message)
    return _context(snapshot, read_options(options), Parameters(count=_count))


def cached_statement(
    purpose: str, cq: str | None, kb: str | None, options: object, bind: object, build: Build
) -> str:
    """The SQL that `build` makes for this call, right for the current snapshot.

    `purpose` tells apart the callers that build different statements from the same arguments.
    """
    snapshot = open_snapshot(required(kb, "kb"))
    values = read_bind(bind, snapshot)
    text, chosen = required(cq, "cq"), read_options(options)
    call = (purpose, text, kb, chosen, snapshot.empty_mappings)
    parameters = _parameters(values, snapshot)
    exact: Hashable = (call, tuple(values.items()))
    general: Hashable = (call, tuple(values), *(_kind(*each) for each in parameters.ids.items()))
    statement = parameters.ids and _find(general, snapshot, parameters)
    statement = statement or _find(exact, snapshot, None)
    if not statement:
        statement, is_lasting = _compile(snapshot, chosen, values, parameters, build)
        if is_lasting:
            _keep(general if parameters.ids and parameters.are_swappable else exact, statement)
    for message in (*statement.messages, *snapshot.mapping_warnings):
        say(message)
    return snapshot.runnable(parameters.fill(statement.template))


def _context(knowledge: object, options: Options, parameters: Parameters) -> Context:
    return Context(
        cast(Knowledge, knowledge), options, ids=dict(parameters.ids), parameters=parameters
    )


def _parameters(values: Bind, snapshot: Snapshot) -> Parameters:
    """Holes for the bound constants, unless one of them could change the rewriting."""
    constants = [constant for each in values.values() for constant in each]
    if 0 < len(set(constants)) == len(constants) == len(values):
        found = snapshot.look_up(constants)
        if len(found) == len(constants) and snapshot.theory.constants.isdisjoint(constants):
            return Parameters({constant: found[constant] for constant in constants}, count=_count)
    return Parameters(count=_count)


_BY_TEXT = [Tagged((Const("", ""),), *each) for each in EXTENSIONS.values() if each.lexical]


def _kind(constant: Const, term_id: int) -> Hashable:
    """All that a plan can know of a constant that is a hole."""
    datatypes = tuple(test.holds_for(constant) for test in _BY_TEXT if constant.is_literal)
    return (block_of(term_id), constant.tag, datatypes)


def _find(key: Hashable, snapshot: Snapshot, parameters: Parameters | None) -> _Statement | None:
    if (variants := _statements.get(key)) is None:
        return None
    _statements.move_to_end(key)
    variants[:] = [each for each in variants if each.is_current(snapshot)]
    return next((each for each in variants if not parameters or each.suits(parameters)), None)


def _compile(
    snapshot: Snapshot, options: Options, values: Bind, parameters: Parameters, build: Build
) -> tuple[_Statement, bool]:
    witness = _Witness(snapshot)
    context = _context(witness, options, parameters)
    try:
        template = Template.of(build(context, values))
    except Exception:
        # A notice about an unknown name often explains the error.
        for message in context.messages:
            say(message)
        raise
    if not parameters.are_swappable:
        template = Template((parameters.fill(template),))
    statement = _Statement(
        template,
        context.messages,
        snapshot.version,
        snapshot.structure_version,
        None if witness.has_read_rows else _outline(snapshot),
        witness.questions,
        parameters.counts,
        parameters.written,
        dict(snapshot.names_asked),
    )
    # Mapped tables can change without a new version.
    return statement, not (witness.has_read_rows and snapshot.mappings)


def _keep(key: Hashable, statement: _Statement) -> None:
    _statements[key] = [statement, *_statements.get(key, [])][:_MOST_VARIANTS]
    characters = [
        sum(len(p) for s in each for p in s.template.parts) for each in _statements.values()
    ]
    total = sum(characters)
    for size in characters[:-1]:
        if len(_statements) <= _MOST_STATEMENTS and total <= _MOST_CHARACTERS:
            break
        _statements.popitem(last=False)
        total -= size


def _count(sql: str) -> int:
    return int(spi.rows_once(sql)[0][0])


def _count_again(template: Template, parameters: Parameters) -> int:
    """As a prepared statement, since it runs at every call."""
    holes = [f"${number}::bigint" for number in range(1, len(parameters.ids) + 1)]
    return int(spi.value(template.fill(holes), *parameters.ids.values()))


def _magnitude(count: int) -> int:
    return count.bit_length() // 4
