"""Queries written as rules or in DLGP."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import count, product
from math import prod
from typing import NamedTuple

from omqa import limits
from omqa.core.atoms import SAME_AS, THING, Atom, Predicate, substitute, variables
from omqa.core.context import Context
from omqa.core.namespaces import OWL, RDF, RDFS, local_name
from omqa.core.rules import CQ
from omqa.core.terms import Const, Term, Var, iri
from omqa.errors import LimitExceeded, Message, NotSupported
from omqa.interrupts import checkpoint
from omqa.rewrite.schema.vocabulary import triple_atom
from omqa.syntax.query_text import query_syntax
from omqa.syntax.rules.statements import Conjunct, Name, Parser, Word
from omqa.syntax.text import clean_query, printable
from omqa.translate import names
from omqa.translate.bind import Bind, check_bound_variables


class Comparison(NamedTuple):
    """A test of two values, with the meaning that the operator has in SPARQL."""

    operator: str
    """One of = != < <= > >=."""
    left: Term
    right: Term

    def substitute(self, mapping: Mapping[Var, Term]) -> "Comparison":
        return Comparison(self.operator, *substitute((self.left, self.right), mapping))


class ParsedQuery(NamedTuple):
    """A union of CQs. Each variable of a head or a comparison occurs in an atom of its CQ."""

    names: tuple[str, ...]
    """One for each position of the head."""
    queries: tuple[CQ, ...]
    comparisons: tuple[tuple[Comparison, ...], ...]
    """Those of each CQ."""
    written: frozenset[Const]
    """The constants that the text has. A bound one that is not among them is there by bind only."""

    @property
    def has_comparisons(self) -> bool:
        return any(self.comparisons)


class _Written(NamedTuple):
    name: str
    head: tuple[Word, ...]
    body: list[Conjunct]
    offset: int


class _Resolved(NamedTuple):
    head: tuple[Term, ...]
    atoms: list[Atom]
    comparisons: list[Comparison]
    offsets: dict[Var, int]
    """Where each variable is first written."""

    def substitute(self, mapping: Mapping[Var, Term]) -> "_Resolved":
        return _Resolved(
            substitute(self.head, mapping),
            [atom.substitute(mapping) for atom in self.atoms],
            [comparison.substitute(mapping) for comparison in self.comparisons],
            self.offsets,
        )


def read_query(text: str, context: Context, bind: Bind | None = None) -> ParsedQuery:
    """Parse rules or DLGP queries, resolve their names, and put in the values of `read_bind`."""
    bind = bind or {}
    text = clean_query(text)
    parser = Parser(text, names.known_prefixes(context.knowledge))
    resolver = _Resolver(parser, context, is_dlgp=query_syntax(text) == "dlgp")
    rules = [resolver.resolve(rule) for rule in _union(parser)]
    check_bound_variables(bind, {offset.name for rule in rules for offset in rule.offsets})
    union: dict[tuple[CQ, tuple[Comparison, ...]], None] = {}
    for rule in rules:
        for bound in _bound(rule, bind):
            checkpoint()
            head, atoms, comparisons, _ = _safe(_equate(bound, resolver.is_dlgp), parser)
            body = tuple(dict.fromkeys(map(_with_vocabulary, atoms)))
            union[CQ(head, body), tuple(comparisons)] = None
    return ParsedQuery(
        _column_names([rule.head for rule in rules]),
        tuple(query for query, _ in union),
        tuple(comparisons for _, comparisons in union),
        frozenset(resolver.constants),
    )


def _union(parser: Parser) -> Iterator[_Written]:
    first = None
    while True:
        while parser.directive():
            checkpoint()
        if first and parser.at_end():
            return
        rule = _rule(parser, is_first=first is None)
        first = first or rule
        if rule.name != first.name:
            raise NotSupported(
                parser.place("the rules of a query must have the same head", rule.offset),
                hint="Load rules that define other predicates with omqa_load.",
            )
        if len(rule.head) != len(first.head):
            message = f"this head has {len(rule.head)} terms and the first has {len(first.head)}"
            raise parser.error(message, rule.offset)
        yield rule


def _rule(parser: Parser, is_first: bool) -> _Written:
    parser.take_label()
    start = parser.offset
    example = "A query looks like q(?x) :- Person(?x), or SELECT ?x WHERE { ?x a :Person }."
    if parser.at_end():
        raise parser.expected("a query", example)
    name = "?" if parser.take("?") else parser.name("the head of a rule").text
    head = parser.arguments() if parser.take("(") else ()
    if not parser.take_arrow():
        raise parser.expected('":-"', example if is_first else "Is a comma missing before it?")
    body = parser.body()
    end = parser.offset
    is_closed = parser.take(".", ";") or parser.at_end()
    # Without a dot, only a new line can start another rule.
    if not is_closed and parser.text[parser.text.rfind("\n", 0, end) + 1 : end].strip():
        raise parser.expected('"," or "."')
    return _Written(name, head, body, start)


class _Resolver:
    def __init__(self, parser: Parser, context: Context, is_dlgp: bool):
        self.parser = parser
        self.context = context
        self.is_dlgp = is_dlgp
        self.constants: set[Const] = set()
        self._numbers = count(1)
        self._terms: dict[tuple[str, str, bool], Term] = {}
        self._predicates: dict[tuple[str, str, int], Predicate] = {}

    def resolve(self, rule: _Written) -> _Resolved:
        is_variable = self._convention(rule.head)
        offsets: dict[Var, int] = {}

        def term(word: Word) -> Term:
            checkpoint()
            found = word if isinstance(word, Const) else self._term(word, is_variable)
            if isinstance(found, Const):
                self.constants.add(found)
            elif isinstance(word, Name):
                offsets.setdefault(found, word.offset)
            return found

        resolved = _Resolved(tuple(map(term, rule.head)), [], [], offsets)
        for predicate, words, _ in rule.body:
            if isinstance(predicate, Name):
                known = self._predicate(predicate, len(words), rule.name)
                resolved.atoms.append(Atom(known, tuple(map(term, words))))
            else:
                resolved.comparisons.append(Comparison(predicate, *map(term, words)))
        return resolved

    def _convention(self, head: Sequence[Word]) -> Callable[[str], bool]:
        """Which bare names are variables."""
        written = [word for word in head if isinstance(word, Name)]
        bare = [word.text for word in written if word.kind == "bare"]
        if not self.is_dlgp and (not bare or any(word.kind == "variable" for word in written)):
            return lambda name: False
        if self.is_dlgp or bare[0][0].isupper():
            return lambda name: name[0].isupper()
        if bare[0][0].islower():
            return lambda name: name[0].islower()
        # A script without case: only the head can tell.
        return lambda name: name in bare

    def _where(self, name: Name) -> str:
        return self.parser.place("", name.offset)

    def _term(self, name: Name, is_variable: Callable[[str], bool]) -> Term:
        if name.kind == "variable":
            return Var(name.text)
        if name.kind == "blank":
            return Var(f"_:{name.text}")
        if name.kind == "bare" and name.text == "_":
            return Var(f"_-{next(self._numbers)}")
        as_variable = name.kind == "bare" and is_variable(name.text)
        key = (
            name.kind,
            name.text if as_variable else self.parser.absolute(name.text),
            as_variable,
        )
        if key not in self._terms:
            self._terms[key] = self._variable(name.text) if as_variable else self._constant(name)
        return self._terms[key]

    def _variable(self, name: str) -> Var:
        if namesakes := names.individuals_named(name, self.context.knowledge):
            shown = printable(name)
            text = f'"{shown}" is read as a variable, but is also the name of an individual'
            individual = printable(str(namesakes[0]), 200)
            hint = f"Write {individual} for the individual, or ?{shown} for the variable."
            self.context.say(Message("warning", text, hint))
        return Var(name)

    def _constant(self, name: Name) -> Const:
        text = self.parser.absolute(name.text)
        knowledge = self.context.knowledge
        if local_name(text) != text or not text:
            return iri(text)
        if name.kind == "iri" and iri(text) in names.individuals_named(text, knowledge):
            return iri(text)
        if name.kind == "iri" and not self.is_dlgp:
            return iri(text)
        return names.resolve_individual(text, self.context, self._where(name))

    def _predicate(self, name: Name, arity: int, head: str) -> Predicate:
        key = (name.kind, self.parser.absolute(name.text), arity)
        if key not in self._predicates:
            self._predicates[key] = self._look_up(name, Predicate(key[1], arity), head)
        return self._predicates[key]

    def _look_up(self, name: Name, exact: Predicate, head: str) -> Predicate:
        knowledge = self.context.knowledge
        if exact == (self.parser.top, 1):
            return THING
        is_local = local_name(exact.name) == exact.name
        if (name.kind == "iri" or not is_local) and names.is_known(exact, knowledge):
            return exact
        where = self._where(name)
        if is_local and (found := names.find_predicate(*exact, knowledge, where)):
            return found
        if self.is_dlgp:
            names.notice_if_unknown(exact, self.context)
            return exact
        error = names.unknown_predicate(exact, knowledge, where)
        if name.text == head:
            error.hint = "A query cannot call its own head. Load recursive rules with omqa_load."
        raise error


def _bound(rule: _Resolved, bind: Bind) -> Iterator[_Resolved]:
    choices = {offset: bind[offset.name] for offset in rule.offsets if offset.name in bind}
    if prod(map(len, choices.values())) > limits.BOUND_QUERIES:
        raise LimitExceeded(
            f"the values of bind combine in more than the limit of {limits.BOUND_QUERIES} ways",
            hint='Give them as {"iri": …} or {"term": …}.',
        )
    for values in product(*choices.values()):
        yield rule.substitute(dict(zip(choices, values, strict=True))) if choices else rule


def _equate(rule: _Resolved, is_dlgp: bool) -> _Resolved:
    """Substitute the equalities that say which term a variable is.

    In DLGP all do. In a rule, `=` compares values, so only those do that name an individual or
    that give a value to a variable in no atom.
    """
    while True:
        checkpoint()
        in_atoms = set(variables(rule.atoms))
        for index, (operator, left, right) in enumerate(rule.comparisons):
            if operator != "=":
                continue
            if isinstance(right, Var) and (isinstance(left, Const) or right not in in_atoms):
                left, right = right, left
            names_individual = isinstance(right, Const) and not right.is_literal
            rest = rule._replace(
                comparisons=rule.comparisons[:index] + rule.comparisons[index + 1 :]
            )
            if isinstance(left, Var):
                if is_dlgp or names_individual or left not in in_atoms:
                    rule = rest.substitute({left: right})
                    break
            elif names_individual and not left.is_literal:
                rule = (
                    rest
                    if left == right
                    else rest._replace(atoms=[*rule.atoms, SAME_AS(left, right)])
                )
                break
        else:
            return rule


def _safe(rule: _Resolved, parser: Parser) -> _Resolved:
    in_atoms = set(variables(rule.atoms))
    compared = [
        term for comparison in rule.comparisons for term in (comparison.left, comparison.right)
    ]
    for term in (*rule.head, *compared):
        if isinstance(term, Var) and term not in in_atoms:
            raise parser.error(
                f'the variable "{printable(term.name)}" occurs in no atom of the body',
                rule.offsets[term],
                "Write a variable the same way in the head and in the body.",
            )
    return rule


def _with_vocabulary(atom: Atom) -> Atom:
    """rdf:type and the schema's properties mean in a rule what they mean in SPARQL."""
    if atom.predicate.arity > 2 or not atom.predicate.name.startswith((RDF, RDFS, OWL)):
        return atom
    name = iri(atom.predicate.name)
    if atom.predicate.arity == 1:
        return triple_atom(atom.args[0], iri(RDF + "type"), name)
    return triple_atom(atom.args[0], name, atom.args[1])


def _column_names(heads: Sequence[tuple[Term, ...]]) -> tuple[str, ...]:
    return tuple(
        next((term.name for term in column if isinstance(term, Var)), f"column{number}")
        for number, column in enumerate(zip(*heads, strict=True), 1)
    )
