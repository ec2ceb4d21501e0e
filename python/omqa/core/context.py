"""What the passes know while they compile one statement."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, NamedTuple, Protocol

from omqa.core.atoms import Atom, Predicate, is_label
from omqa.core.layout import Layout
from omqa.core.options import Options
from omqa.core.owl import Axiom
from omqa.core.printing import Printer
from omqa.core.summary import Summary
from omqa.core.terms import UNBOUND, Const
from omqa.core.theory import Theory
from omqa.errors import Message


class Quotient(Protocol):
    """A summary that is asked in SQL: facts laid out like the data, over the images of terms."""

    @property
    def layout(self) -> Layout: ...

    def look_up(self, constants: Iterable[Const]) -> dict[Const, int]:
        """The image of each constant that has one."""


class ScanStatistics(NamedTuple):
    """What PostgreSQL expects of the rows of one mapping assertion."""

    rows: float
    distinct: Sequence[float]
    """The number of different terms at each argument."""
    indexed: Sequence[bool]
    """Whether an index finds the rows that have a given term at each argument."""


class Knowledge(Protocol):
    """One knowledge base in one snapshot, as the current role may see it."""

    @property
    def theory(self) -> Theory: ...

    @property
    def summary(self) -> Summary:
        """Of the stored facts and the mapped ones."""

    @property
    def stored_summary(self) -> Summary: ...

    @property
    def layout(self) -> Layout: ...

    @property
    def mappings(self) -> Any:
        """False if there are none."""

    def is_mapped(self, predicate: Predicate) -> bool:
        """Whether some mapping may give facts of it, or it stands for one assertion."""

    def scan_statistics(self, assertion: Predicate) -> ScanStatistics: ...

    @property
    def prefixes(self) -> Mapping[str, str]: ...

    @property
    def statistics(self) -> Mapping[str, Any]:
        """What omqa_analyze measured."""

    def predicates_named(self, local_name: str) -> Sequence[Predicate]:
        """Those that axioms, facts or mappings mention."""

    def predicates(self) -> Sequence[Predicate]: ...

    def individuals_named(self, local_name: str) -> Sequence[Const]:
        """The IRIs in facts and rules with that local name."""

    def terms_with_text(self, text: str) -> Sequence[Const]:
        """The stored terms with that text, whatever their tag."""

    def documents(self) -> Mapping[str | None, Sequence[Axiom]]:
        """The axioms as they were loaded, by the name that they are kept under."""

    def look_up(self, constants: Iterable[Const]) -> dict[Const, int]:
        """The id of each constant that is in the dictionary."""

    def count_facts(self, predicate: Predicate, ids: Sequence[int | None], most: int) -> int:
        """The stored facts that have these terms, where one is given, counted up to `most`."""

    def concepts(self) -> Quotient | None:
        """The ≡Ω summary, if that is the method in use."""

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        """Run generated SQL, for the passes that ask the database."""


@dataclass
class Context:
    knowledge: Knowledge
    options: Options = field(default_factory=Options)
    messages: list[Message] = field(default_factory=list)
    stages: list[dict[str, Any]] | None = None
    """What omqa_explain will show. None when nobody asked."""
    ids: dict[Const, int] = field(default_factory=dict)
    """The constants met so far. Those that are not stored have negative ids. A parameter has the
    id of its value in this call."""
    counts: dict[Atom, int] = field(default_factory=dict)
    """How many facts were found to match an atom. This steers a plan, but decides no answer."""
    reads_mappings: bool = False
    """Whether the program has mapped atoms. One that has none is planned as if there were none."""
    orderer: tuple[object, Any] | None = None
    """The join orderer that passes share, after what it was made for."""
    _recorded_at: float = field(default_factory=perf_counter)

    @property
    def summary(self) -> Summary:
        """Of the facts that the program reads."""
        return self.knowledge.summary if self.reads_mappings else self.knowledge.stored_summary

    def is_assertion(self, predicate: Predicate) -> bool:
        """Whether the predicate stands for the rows of one mapping assertion."""
        if not (self.reads_mappings and predicate.is_internal):
            return False
        return self.knowledge.mappings.assertion(predicate) is not None

    def say(self, message: Message) -> None:
        if message not in self.messages:
            self.messages.append(message)

    def record(self, stage: str, **facts: Any) -> None:
        """Add a stage to the explanation. Values are JSON: numbers, text and lists of them."""
        if self.stages is not None:
            started, self._recorded_at = self._recorded_at, perf_counter()
            milliseconds = round((self._recorded_at - started) * 1000, 2)
            self.stages.append({"stage": stage, "ms": milliseconds, **facts})

    def printer(self) -> Printer:
        return Printer(self.knowledge.prefixes, self.knowledge.predicates_named)

    def identify(self, constants: Iterable[Const]) -> None:
        """Give each constant its entry in `ids`, with one look-up for all."""
        if new := [c for c in dict.fromkeys(constants) if c not in self.ids]:
            found = self.knowledge.look_up([c for c in new if c != UNBOUND and not is_label(c)])
            for constant in new:
                self.ids[constant] = found.get(constant, -1 - len(self.ids))
