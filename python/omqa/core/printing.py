"""Rules, queries and programs as text that people can read."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from omqa.core.algebra import Call, Conjunction, Goal, InBlocks, Program, Tagged, Union, Values
from omqa.core.atoms import INTERNAL, Atom, Predicate, variables
from omqa.core.blocks import members
from omqa.core.namespaces import STANDARD_PREFIXES, local_name
from omqa.core.rules import Rule
from omqa.core.terms import IRI, Const, Term, Var

_BARE = re.compile(r"[^\W\d][\w-]*")
_DLGP_NAME = re.compile(r"[a-z][A-Za-z0-9_]*")
_DLGP_VARIABLE = re.compile(r"[A-Z][A-Za-z0-9_]*")
_OUTLINED_BRANCHES = 3


def rule_text(rule: Rule) -> str:
    """The rule in DLGP.

    >>> from omqa.core.atoms import atom
    >>> rule_text(Rule((atom("sup", Var("y"), Var("x")),), (atom("phd", Var("x")),)))
    'sup(X0, X1) :- phd(X1).'
    """
    present = variables((*rule.head, *rule.body))
    is_spelled = all(_DLGP_VARIABLE.fullmatch(variable.name) for variable in present)
    names = {v: v.name if is_spelled else f"X{number}" for number, v in enumerate(present)}

    def name(text: str) -> str:
        return text if _DLGP_NAME.fullmatch(text) else f"<{text}>"

    def term(each: Term) -> str:
        if isinstance(each, Var):
            return names[each]
        return name(each.text) if each.tag == IRI else str(each)

    def listed(atoms: Iterable[Atom]) -> str:
        return ", ".join(f"{name(p.name)}({', '.join(map(term, args))})" for p, args in atoms)

    return f"{listed(rule.head) or '!'} :- {listed(rule.body)}."


class Printer:
    """Writes variables as `?x`, names with a prefix where one fits, and unions as `(a | b)`."""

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
        return self.name(term.text) if term.tag == IRI else str(term)

    def terms(self, terms: Iterable[Term]) -> str:
        return f"({', '.join(map(self.term, terms))})"

    def rules(self, program: Program, head: str = "q") -> Iterator[str]:
        yield from (self.rule(head, branch) for branch in program.branches)
        for definition in program.definitions:
            name = self._defined(definition.predicate)
            yield from (self.rule(name, branch) for branch in definition.branches)

    def rule(self, name: str, conjunction: Conjunction) -> str:
        body = self._goals(conjunction.goals, set(conjunction.variables()))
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
            case Union(_, branches):
                texts = [self.branch(goal.args, branch, taken) for branch in branches]
                return f"({' | '.join(texts) or 'false'})"
            case Values(_, rows):
                return f"{args} in {{{', '.join(map(self.terms, rows))}}}"
            case Tagged((term,), tags, negated):
                kinds = " or ".join(_TAG_WORDS.get(tag) or self.name(tag) for tag in sorted(tags))
                return f"{self.term(term)} is {'not ' * negated}{kinds}"
            case InBlocks((term,), blocks):
                return f"{self.term(term)} in blocks {{{', '.join(map(str, members(blocks)))}}}"

    def branch(
        self, args: tuple[Term, ...], branch: Conjunction, taken: set[Var] | None = None
    ) -> str:
        """A union's branch in the terms of its arguments."""
        taken = {*(taken or ()), *(term for term in args if isinstance(term, Var))}
        renaming: dict[Var, Term] = {}
        equalities = []
        for arg, term in zip(args, branch.head, strict=True):
            if (
                image := term if isinstance(term, Const) else renaming.setdefault(term, arg)
            ) != arg:
                equalities.append(f"{self.term(arg)} = {self.term(image)}")
        number = 0
        for variable in branch.variables():
            while variable not in renaming:
                number += 1
                if (fresh := Var(f"_{number}")) not in taken:
                    renaming[variable] = fresh
        renamed = branch.substitute(renaming)
        return self._goals(renamed.goals, taken.union(renamed.variables()), equalities)

    def _goals(self, goals: Iterable[Goal], taken: set[Var], more: Iterable[str] = ()) -> str:
        return ", ".join([*(self.goal(goal, taken) for goal in goals), *more]) or "true"


_TAG_WORDS = {IRI: "an IRI", "_:": "a blank node", "@": "in a language"}
