"""DLGP 2.1 documents: facts, existential rules and constraints. They are streamed."""

import os
import re
from collections.abc import Iterator
from itertools import count

from omqa import limits
from omqa.core.atoms import DIFFERENT_FROM, SAME_AS, THING, Atom, Predicate
from omqa.core.namespaces import RDF_TYPE
from omqa.core.rules import Rule
from omqa.core.terms import BLANK, IRI, Const, Term, Var, iri
from omqa.errors import Message, NotSupported, OmqaError
from omqa.interrupts import checkpoint
from omqa.syntax.document import Document
from omqa.syntax.facts import Batch, key_of
from omqa.syntax.rules.statements import Conjunct, Name, Parser, Unfinished, Word
from omqa.syntax.text import printable, too_long

# Most of a large file is facts like this one, which need none of the parser's generality.
_CONSTANT = r"(?!(?:true|false)\b)[a-z][A-Za-z0-9_]*+"
_PLAIN_FACT = re.compile(
    rf"({_CONSTANT})\(({_CONSTANT}(?:, ?{_CONSTANT}){{0,{limits.PREDICATE_ARITY - 1}}})\)\.\s*+"
)


def read_dlgp(document: Document) -> Iterator[Batch]:
    reader = _DlgpReader(document)
    pending = bytearray()
    wanted = 0
    for chunk in document.source.chunks:
        pending += chunk
        if len(pending) > limits.UNSTREAMED_BYTES:
            where = (reader.lines_before + reader.text.count("\n", 0, reader.offset) + 1, 1)
            raise too_long("a line or statement", limits.UNSTREAMED_BYTES, where)
        if len(pending) >= wanted and b"\n" in chunk:
            end = pending.rindex(b"\n") + 1
            yield reader.read(pending[:end].decode(), is_last=False)
            del pending[:end]
            # A statement that spans chunks is parsed afresh, so wait until the text has doubled.
            wanted = len(reader.text) - reader.offset
    yield reader.read(pending.decode(), is_last=True)
    reader.finish()


class _DlgpReader(Parser):
    def __init__(self, document: Document):
        super().__init__("", document.known_prefixes, document.base)
        self.document = document
        self.batch: Batch = {}
        self.numbers = count(1)
        self.queries = 0
        # Pieces of one file share their blank nodes, but not their unknown values.
        self.mark = os.urandom(8).hex()

    def unknown_prefix(self, prefix: str, offset: int) -> OmqaError:
        hint = "Declare it with @prefix, or with omqa_prefix."
        return self.error(f'unknown prefix "{printable(prefix)}:"', offset, hint)

    def read(self, lines: str, is_last: bool) -> Batch:
        """Read the statements that these lines complete."""
        line_start = self.text.rfind("\n", 0, self.offset) + 1
        self.lines_before += self.text.count("\n", 0, line_start)
        self.text = self.text[line_start:] + lines
        self.is_whole = is_last
        self.move_to(self.offset - line_start)
        self.batch = {}
        while self._plain_facts():
            start = self.offset
            try:
                if not self.directive():
                    self._statement()
            except Unfinished:
                self.offset = start
                break
        return self.batch

    def _plain_facts(self) -> bool:
        """Read a run of them. False at the end of the text."""
        offset = self.offset
        if self.base is None and self.top is None:
            while match := _PLAIN_FACT.match(self.text, offset):
                keys = match[2].replace(" ", "").split(",")
                self.batch.setdefault(Predicate(match[1], len(keys)), []).extend(keys)
                offset = match.end()
                checkpoint()
            self.move_to(offset)
        return not self.at_end()

    def _statement(self) -> None:
        self.take_label()
        if self.text.startswith("?", self.offset) and self._query():
            return
        head = [] if self.take("!") else self.conjunction()
        if self.take_arrow():
            body = self.body()
        elif head:
            body = []
        else:
            raise self.expected('":-"')
        self._close()
        if body or not head:
            rule = Rule(self._atoms(self.within_limit(head)), self._atoms(body))
            self.document.axioms.append(rule)
        else:
            self._add_facts(head)

    def _query(self) -> bool:
        start = self.offset
        self.take("?")
        if has_head := self.take("("):
            self.arguments()
        if self.take_arrow():
            self.body()
        elif has_head or self.at_end():
            raise self.expected('":-"')
        else:
            self.offset = start
            return False
        self._close()
        self.queries += 1
        return True

    def _close(self) -> None:
        if not self.take("."):
            raise self.expected('"," or "."', "Each statement ends with a dot.")

    def _add_facts(self, conjuncts: list[Conjunct]) -> None:
        """Their variables are unknown values, local to the statement."""
        statement = f"{self.mark}_{next(self.numbers)}"
        for conjunct in conjuncts:
            checkpoint()
            predicate, args = self._atom_of(conjunct)
            keys = self.batch.setdefault(predicate, [])
            for term in args:
                if isinstance(term, Var):
                    is_labelled = term.name.startswith(BLANK)
                    label = term.name[2:] if is_labelled else f"{statement}_{term.name}"
                    term = Const(label, BLANK)
                keys.append(key_of(term))

    def _atoms(self, conjuncts: list[Conjunct]) -> tuple[Atom, ...]:
        return tuple(dict.fromkeys(map(self._atom_of, conjuncts)))

    def _atom_of(self, conjunct: Conjunct) -> Atom:
        args = tuple(map(self._term, conjunct.args))
        if not isinstance(conjunct.predicate, Name):
            if conjunct.predicate == "=":
                return Atom(SAME_AS, args)
            raise NotSupported(
                self.place(
                    f'a document cannot compare with "{conjunct.predicate}"', conjunct.offset
                ),
                hint=f"Compare in the query, or state <{DIFFERENT_FROM.name}>.",
            )
        name = self.absolute(conjunct.predicate.text)
        if name == RDF_TYPE and len(args) == 2:
            member, kind = args
            if isinstance(kind, Const) and kind.tag == IRI:
                return Atom(Predicate(kind.text, 1), (member,))
        if name == self.top and len(args) == 1:
            return Atom(THING, args)
        return Atom(Predicate(name, len(args)), args)

    def _term(self, word: Word) -> Term:
        if isinstance(word, Const):
            return word
        if word.kind == "blank":
            return Var(BLANK + word.text)
        if word.kind == "bare" and word.text == "_":
            return Var(f"_-{next(self.numbers)}")
        if word.kind == "variable" or (word.kind == "bare" and word.text[0].isupper()):
            return Var(word.text)
        return iri(self.absolute(word.text))

    def finish(self) -> None:
        document = self.document
        document.prefixes.update(self.prefixes)
        if self.top not in (None, THING.name):
            x = Var("X")
            document.axioms.append(Rule((Predicate(str(self.top), 1)(x),), (THING(x),)))
        if self.queries:
            text = f"the document's queries ({self.queries}) were not loaded"
            document.say(Message("notice", text, "Ask them with omqa_answer."))
        if self.unique_names:
            text = (
                "@una is not enforced: names that are stated or inferred equal are one individual"
            )
            document.say(Message("notice", text))
