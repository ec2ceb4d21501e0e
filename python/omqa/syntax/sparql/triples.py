"""Reads SPARQL's terms, property paths and triple patterns."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Literal

from omqa.core.namespaces import RDF, RDF_TYPE, STANDARD_PREFIXES, XSD
from omqa.core.terms import Const, Term, Var, iri, string
from omqa.errors import NotSupported, OmqaError
from omqa.syntax.iris import is_absolute
from omqa.syntax.sparql.tokens import NUMBERS, Cursor, Token
from omqa.syntax.sparql.tree import Path, Triple, hidden
from omqa.syntax.text import iri_fault, unescape

_CONSTANTS = ("iri", "name", "string", "TRUE", "FALSE", *NUMBERS)
TRIPLE_STARTS = ("variable", "blank", "[", "(", *_CONSTANTS)
_VERB_STARTS = ("variable", "iri", "name", "A", "^", "!", "(")
_REPEATS: tuple[Literal["*", "+", "?"], ...] = ("*", "+", "?")


class TripleReader(Cursor):
    def __init__(self, text: str, prefixes: Mapping[str, str]):
        super().__init__(text)
        self.prefixes = {**STANDARD_PREFIXES, **prefixes}
        self.base: str | None = None
        self.numbers = count()
        self.refusal: OmqaError | None = None
        self.labels_in_pattern: set[str] = set()
        self.labels_in_query: set[str] = set()

    def refuse_later(self, what: str, token: Token, hint: str) -> None:
        """Note a feature that we lack. A syntax error further on is reported in its place."""
        if self.refusal is None:
            self.refusal = self.error(f"{what} is not supported", token, NotSupported, hint)

    def triple_term_error(self) -> OmqaError:
        message = "triple terms (RDF 1.2, RDF-star) are not supported"
        hint = "Describe the triple with rdf:subject, rdf:predicate and rdf:object."
        return self.error(message, None, NotSupported, hint)

    def expected(self, what: str, hint: str | None = None) -> OmqaError:
        return self.triple_term_error() if self.at_text("<<") else super().expected(what, hint)

    def prologue(self) -> None:
        while self.at("BASE", "PREFIX"):
            if self.advance().kind == "BASE":
                self.base = self._full_iri()
                continue
            prefix, _, rest = self.token.text.partition(":")
            if rest or not self.accept("name"):
                raise self.expected('a prefix such as "ex:"')
            self.prefixes[prefix] = self._full_iri()

    def variable(self) -> Var:
        return Var(self.expect("variable", "a variable").text[1:])

    def fresh(self) -> Var:
        return hidden(str(next(self.numbers)))

    def iri(self) -> Const:
        if not self.at("name"):
            return iri(self._full_iri())
        prefix, _, local = self.token.text.partition(":")
        if prefix not in self.prefixes:
            hint = f"Declare it with PREFIX {prefix}: <…>, or once with omqa_prefix."
            raise self.error(f'unknown prefix "{prefix}:"', hint=hint)
        self.advance()
        return iri(self.prefixes[prefix] + local.replace("\\", ""))

    def _full_iri(self) -> str:
        token = self.expect("iri", "an IRI")
        text = self._unescape(token.text[1:-1], token)
        if fault := iri_fault(text):
            raise self.error(fault, token)
        if self.base is None or is_absolute(text):
            return text
        try:
            return _resolve(text, self.base)
        except (SyntaxError, ValueError):
            raise self.error(f"<{text}> cannot be resolved against <{self.base}>", token) from None

    def string(self) -> str:
        token = self.expect("string", "a string")
        quotes = 3 if token.text[:3] in ('"""', "'''") else 1
        return self._unescape(token.text[quotes:-quotes], token)

    def _unescape(self, text: str, token: Token) -> str:
        try:
            return unescape(text)
        except ValueError as error:
            raise self.error(str(error), token, hint="Write a backslash as two.") from None

    def constant(self, what: str = "an IRI or a literal") -> Const:
        if self.at("iri", "name"):
            return self.iri()
        if self.at(*NUMBERS):
            token = self.advance()
            return Const(token.text, XSD + token.kind)
        if self.at("TRUE", "FALSE"):
            return Const(self.advance().text.lower(), XSD + "boolean")
        if not self.at("string"):
            raise self.expected(what, self.hint_for_word())
        text = self.string()
        if self.at("language"):
            return Const(text, self.advance().text.lower())
        if not self.accept("^^"):
            return string(text)
        token, datatype = self.token, self.iri().text
        if datatype[:1] == "@" or datatype in ("", "_:"):
            raise self.error("this is not the IRI of a datatype", token)
        return Const(text, datatype)

    def hint_for_word(self) -> str | None:
        if not self.token.text.isidentifier():
            return None
        return f"In SPARQL a name is written <{self.token.text}> or prefix:{self.token.text}."

    def triples(self, into: list[Triple], paths: bool = True) -> None:
        """Read a subject and all that is said of it."""
        before = len(into)
        subject = self._node(into, paths)
        if len(into) == before or self.at(*_VERB_STARTS):
            self._properties(subject, into, paths)

    def _properties(self, subject: Term, into: list[Triple], paths: bool) -> None:
        while True:
            verb: Term | Path
            if self.at("variable"):
                verb = self.variable()
            else:
                verb = self._path() if paths else self._property()
            while True:
                position = len(into)
                into.insert(position, Triple(subject, verb, self._node(into, paths)))
                if self.at_text("{|", "~"):
                    raise self.triple_term_error()
                if not self.accept(","):
                    break
            if not self.at(";"):
                return
            while self.accept(";"):
                pass
            if not self.at(*_VERB_STARTS):
                return

    def _node(self, into: list[Triple], paths: bool) -> Term:
        if self.at("variable"):
            return self.variable()
        if self.at("blank"):
            return self._labelled_blank_node()
        if not self.at("[", "("):
            return self.constant("a variable, an IRI, a literal or a blank node")
        with self.nested():
            if self.advance().kind == "(":
                return self._collection(into, paths)
            node = self.fresh()
            if not self.at("]"):
                self._properties(node, into, paths)
            self.expect("]")
            return node

    def _labelled_blank_node(self) -> Var:
        """A label belongs to one basic graph pattern (SPARQL 1.1, section 4.1.4)."""
        label = self.token.text
        if label in self.labels_in_query and label not in self.labels_in_pattern:
            hint = "Use a variable to join the two patterns, or else two labels."
            raise self.error(f"{label} is used in two basic graph patterns", hint=hint)
        self.labels_in_query.add(label)
        self.labels_in_pattern.add(label)
        return hidden(self.advance().text)

    def _collection(self, into: list[Triple], paths: bool) -> Term:
        cells: list[Term] = []
        while not self.accept(")"):
            cells.append(self.fresh())
            into.append(Triple(cells[-1], iri(RDF + "first"), self._node(into, paths)))
        cells.append(iri(RDF + "nil"))
        into += [Triple(cells[n], iri(RDF + "rest"), rest) for n, rest in enumerate(cells[1:])]
        return cells[0]

    def _property(self) -> Const:
        if self.token.text == "a":
            self.advance()
            return iri(RDF_TYPE)
        if not self.at("iri", "name"):
            raise self.expected("a property", self.hint_for_word())
        return self.iri()

    def _path(self) -> Path | Const:
        return self._chain("|", lambda: self._chain("/", self._path_step))

    def _chain(self, operator: Literal["|", "/"], part: Callable[[], Path | Const]) -> Path | Const:
        parts = [part()]
        while self.accept(operator):
            parts.append(part())
        return Path(operator, tuple(parts)) if len(parts) > 1 else parts[0]

    def _path_step(self) -> Path | Const:
        inverse = self.accept("^")
        step: Path | Const
        if self.accept("!"):
            step = self._negated_set()
        elif self.accept("("):
            with self.nested():
                step = self._path()
            self.expect(")")
        else:
            step = self._property()
        if repeat := next((mark for mark in _REPEATS if self.accept(mark)), None):
            step = Path(repeat, (step,))
        return Path("^", (step,)) if inverse else step

    def _negated_set(self) -> Path:
        forward: list[Const] = []
        backward: list[Const] = []
        bracketed = self.accept("(")
        while not (bracketed and not forward and not backward and self.at(")")):
            (backward if self.accept("^") else forward).append(self._property())
            if not (bracketed and self.accept("|")):
                break
        if bracketed:
            self.expect(")")
        forwards = Path("!", tuple(forward))
        backwards = Path("^", (Path("!", tuple(backward)),))
        if forward and backward:
            return Path("|", (forwards, backwards))
        return backwards if backward else forwards


def _resolve(reference: str, base: str) -> str:
    """Resolve a relative IRI. pyoxigraph does it, so that queries and documents agree."""
    from pyoxigraph import RdfFormat, parse

    triple = next(parse(f"<{reference}> a <> .", RdfFormat.TURTLE, base_iri=base))
    return str(triple.subject)[1:-1]
