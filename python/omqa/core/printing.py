"""Rules, queries and programs as text that people can read."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count, islice

from omqa.core.algebra import (
    Access,
    BasicPattern,
    Call,
    Conjunction,
    Correlated,
    Exists,
    Extend,
    Filter,
    Goal,
    Group,
    InBlocks,
    LeftJoin,
    Nested,
    Program,
    Slice,
    Tagged,
    Union,
    Values,
)
from omqa.core.atoms import INTERNAL, Atom, Predicate, variables
from omqa.core.blocks import members
from omqa.core.expressions import Apply, Expression, Outer
from omqa.core.namespaces import STANDARD_PREFIXES, XSD, local_name
from omqa.core.rules import Rule
from omqa.core.terms import IRI, UNBOUND, Const, Parameter, Term, Var

_BARE = re.compile(r"[^\W\d][\w-]*")
_DLGP_NAME = re.compile(r"[a-z][A-Za-z0-9_]*")
_DLGP_VARIABLE = re.compile(r"[A-Z][A-Za-z0-9_]*")
_BARE_LITERAL = re.compile(r"-?[0-9]+|true|false")
_BARE_DATATYPES = (XSD + "integer", XSD + "boolean")
_OUTLINED_BRANCHES = 3
_WORDS: dict[type, str] = {LeftJoin: "optional", Exists: "exists"}
_TAG_WORDS = {IRI: "an IRI", "_:": "a blank node", "@": "in a language"}


def rule_text(rule: Rule) -> str:
    """The rule in DLGP.

    >>> from omqa.core.atoms import atom
    >>> rule_text(Rule((atom("sup", Var("y"), Var("x")),), (atom("phd", Var("x")),)))
    'sup(X0, X1) :- phd(X1).'
    """
    present = variables((*rule.head, *rule.body))
    is_dlgp = all(_DLGP_VARIABLE.fullmatch(variable.name) for variable in present)
    names = {v: v.name if is_dlgp else f"X{number}" for number, v in enumerate(present)}

    def name(text: str) -> str:
        return text if _DLGP_NAME.fullmatch(text) else f"<{text}>"

    def term(given: Term) -> str:
        if isinstance(given, Var):
            return names[given]
        return name(given.text) if given.tag == IRI else str(given)

    def listed(atoms: Iterable[Atom]) -> str:
        return ", ".join(f"{name(p.name)}({', '.join(map(term, args))})" for p, args in atoms)

    return f"{listed(rule.head) or '!'} :- {listed(rule.body)}."


class Printer:
    """Writes variables as `?x`, and names with a prefix where one fits.

    A union is `(a | b)`, and `(a + b)` where duplicates count.
    """

    def __init__(
        self,
        prefixes: Mapping[str, str],
        predicates_named: Callable[[str], Sequence[Predicate]] = lambda _: (),
    ):
        self._predicates_named = predicates_named
        known = {**STANDARD_PREFIXES, **prefixes}
        self._prefixes = sorted(known.items(), key=lambda item: (-len(item[1]), item[0]))

    def name(self, text: str) -> str:
        if _BARE.fullmatch(text) or text.startswith(INTERNAL):
            return text
        for prefix, start in self._prefixes:
            if text.startswith(start) and _BARE.fullmatch(text[len(start) :]):
                return f"{prefix}:{text[len(start) :]}"
        return f"<{text}>"

    def predicate(self, predicate: Predicate) -> str:
        """Its local name alone, where a query could use that."""
        local = local_name(predicate.name)
        if _BARE.fullmatch(local) and list(self._predicates_named(local)) == [predicate]:
            return local
        return self.name(predicate.name)

    def term(self, term: Term) -> str:
        if isinstance(term, Var):
            return f"?{term.name.replace(INTERNAL, '_')}"
        if term == UNBOUND:
            return "UNDEF"
        if isinstance(term, Parameter):
            return str(term)
        return self.name(term.text) if term.tag == IRI else str(term)

    def terms(self, terms: Iterable[Term]) -> str:
        return f"({', '.join(map(self.term, terms))})"

    def expression(self, expression: Expression) -> str:
        if isinstance(expression, Outer):
            return f"outer({expression.name})"
        if isinstance(expression, Const) and _is_bare(expression):
            return expression.text
        if not isinstance(expression, Apply):
            return self.term(expression)
        function, args = expression.function, list(map(self.expression, expression.args))
        if len(args) > 1 and not function[0].isalpha():
            return f"({f' {function} '.join(args)})"
        name = self.name(function) if ":" in function else function.removeprefix("unary ")
        return f"{name}({', '.join(args)})"

    def rules(self, program: Program) -> Iterator[str]:
        remark = "" if program.as_set else " % bag"
        yield from (self.rule("q", branch) + remark for branch in program.branches)
        for definition in program.definitions:
            name = self._defined(definition.predicate)
            yield from (self.rule(name, branch) for branch in definition.branches)

    def rule(self, name: str, conjunction: Conjunction) -> str:
        body = self._goals(conjunction, set(conjunction.variables()))
        return f"{name}{self.terms(conjunction.head)} :- {body}."

    def _defined(self, predicate: Predicate) -> str:
        """Marked, to tell a definition from the asserted facts of the same predicate."""
        return self.predicate(predicate).removeprefix(INTERNAL) + "'"

    def outline(self, goal: Goal) -> str:
        """The goal, with only the first branches of a long union."""
        if isinstance(goal, Union) and (more := len(goal.branches) - _OUTLINED_BRANCHES) > 1:
            shown = self.goal(Union(goal.args, goal.branches[:_OUTLINED_BRANCHES]))
            return f"{shown[:-1]} | {more} more)"
        return self.goal(goal)

    def goal(self, goal: Goal, taken: set[Var] | None = None) -> str:
        args = self.terms(goal.args)
        match goal:
            case Atom(predicate):
                return self.predicate(predicate) + args
            case Call(predicate):
                return self._defined(predicate) + args
            case Nested():
                return self._nested(goal, {*(taken or ()), *_variables(goal.args)})
            case Values(_, rows):
                return f"{args} in {{{', '.join(map(self.terms, rows))}}}"
            case Filter(expression):
                return f"filter {self.expression(expression)}"
            case Extend(output, expression):
                return f"{self.term(output)} := {self.expression(expression)}"
            case Tagged((term,), tags, negated):
                kinds = " or ".join(_TAG_WORDS.get(tag) or self.name(tag) for tag in sorted(tags))
                return f"{self.term(term)} is {'not ' * negated}{kinds}"
            case InBlocks((term,), blocks):
                return f"{self.term(term)} in blocks {{{', '.join(map(str, members(blocks)))}}}"

    def _nested(self, goal: Nested, taken: set[Var]) -> str:
        shown = goal.args[: goal.joined] if isinstance(goal, Group) else goal.args
        if isinstance(goal, Slice):
            # Its rows are cut before a constant is compared.
            names = _fresh(taken)
            shown = tuple(next(names) if isinstance(term, Const) else term for term in shown)
            taken = taken.union(_variables(shown))
        width = len(goal.branches[0].head) if goal.branches else len(shown) + _extra_width(goal)
        head = (*shown, *islice(_fresh(taken), width))[:width]
        if len(goal.branches) == 1:
            own = goal.branches[0].head
            head = (*shown[:width], *(head[own.index(term)] for term in own[len(shown) :]))
        texts = [self.branch(head, branch, taken) for branch in goal.branches]
        is_bag = not goal.reads_a_set(False)
        body = f"({(' + ' if is_bag else ' | ').join(texts) or 'false'})"
        if isinstance(goal, Correlated):
            word = "not" if isinstance(goal, Exists) and goal.negated else _WORDS[type(goal)]
            pairs = zip(goal.outer, goal.passed, strict=True)
            passed = ", ".join(f"{self.expression(o)} = {self.term(term)}" for o, term in pairs)
            return f"{word} {f'[{passed}] ' if passed else ''}{body}"
        if isinstance(goal, Group):
            results = [
                f"{self.term(result)} := {aggregate.function}{' DISTINCT' * aggregate.distinct}"
                + ("(*)" if aggregate.star else self.terms(head[at] for at in aggregate.places))
                for result, aggregate in zip(goal.args[goal.joined :], goal.aggregates, strict=True)
            ]
            return f"group [{', '.join([*map(self.term, shown), *results])}] {body}"
        if isinstance(goal, Slice):
            keys = zip(head[len(shown) :], goal.descending, strict=True)
            clauses = [f"{'desc' if down else 'asc'} {self.term(key)}" for key, down in keys]
            clauses += ["distinct"] * goal.distinct + [f"offset {goal.offset}"] * bool(goal.offset)
            clauses += [f"limit {goal.limit}"] * (goal.limit is not None)
            cut = (pair for pair in zip(shown, goal.args, strict=True) if pair[0] != pair[1])
            tests = "".join(f", {self.term(own)} = {self.term(term)}" for own, term in cut)
            return f"slice [{', '.join(clauses)}] {body}{tests}"
        return f"certain {body}" if isinstance(goal, BasicPattern) else body

    def branch(
        self, args: tuple[Term, ...], branch: Conjunction, taken: set[Var] | None = None
    ) -> str:
        """A nested goal's branch in the terms of its arguments."""
        taken = {*(taken or ()), *_variables(args)}
        renaming: dict[Var, Term] = {}
        equalities = []
        for arg, term in zip(args, branch.head, strict=True):
            if (
                image := term if isinstance(term, Const) else renaming.setdefault(term, arg)
            ) != arg:
                equalities.append(f"{self.term(arg)} = {self.term(image)}")
        own = [variable for variable in branch.variables() if variable not in renaming]
        renaming.update(zip(own, _fresh(taken), strict=False))
        renamed = replace(branch.substitute(renaming), order=branch.order)
        return self._goals(renamed, taken.union(renamed.variables()), equalities)

    def _goals(self, conjunction: Conjunction, taken: set[Var], more: Iterable[str] = ()) -> str:
        texts = [self.goal(goal, taken) for goal in conjunction.goals]
        for at, step in enumerate(conjunction.order.steps if conjunction.order else ()):
            if step.access is not Access.FREE and (len(texts) > 1 or step.access is Access.PROBE):
                texts[at] = f"{step.access.value} {texts[at]}"
        return ", ".join([*texts, *more]) or "true"


def _is_bare(constant: Const) -> bool:
    return constant.tag in _BARE_DATATYPES and bool(_BARE_LITERAL.fullmatch(constant.text))


def _variables(terms: Iterable[Term]) -> Iterator[Var]:
    return (term for term in terms if isinstance(term, Var))


def _fresh(taken: set[Var]) -> Iterator[Var]:
    return (name for number in count(1) if (name := Var(f"_{number}")) not in taken)


def _extra_width(goal: Nested) -> int:
    """The terms that a head has beyond the goal's own arguments."""
    if isinstance(goal, Group):
        return sum(len(aggregate.places) for aggregate in goal.aggregates)
    return len(goal.descending) if isinstance(goal, Slice) else 0
