"""Give a program the definitions that it calls.

The Datalog rules that the query reaches become definitions. Transitivity is made linear, and what
does not call itself is put in the place of its calls. A large program reads its rules as data.

>>> show(define_calls, "q(?x, ?y) :- partOf(?x, ?y)")
q(?x, ?y) :- (partOf(?x, ?y) | partOf'(?x, ?y)).
becomes
q(?x, ?y) :- (partOf'(?x, ?y)).
partOf'(?_p0, ?_p1) :- partOf(?_p0, ?_p1).
partOf'(?X, ?Z) :- partOf'(?X, ?Y), partOf(?Y, ?Z).
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from omqa.core.algebra import Branches, Call, Conjunction, Goal, Nested, Program, Union
from omqa.core.atoms import INTERNAL, Predicate
from omqa.core.context import Context
from omqa.core.rules import CQ, Rule
from omqa.core.terms import Var
from omqa.core.traversal import called_by, count_goals
from omqa.interrupts import checkpoint
from omqa.ontology.clauses import X, Y, Z
from omqa.ontology.normalize import as_chain
from omqa.rewrite.datalog.calls import assembled, replace_calls, strata
from omqa.rewrite.datalog.rules import Dependencies
from omqa.rewrite.datalog.rules_as_data import with_rules_as_data
from omqa.rewrite.datalog.seeding import start_from_facts
from omqa.rewrite.flatten import flattened
from omqa.rewrite.unfold import unfold

# Up to here each rule gets SQL of its own, which uses indexes and constants. Beyond, compiling and
# planning would cost more than that saves.
MOST_RULES_APART = 80
# A definition with several callers is copied into them while that adds no more goals than this.
_MOST_COPIED_GOALS = 60


def define_calls(program: Program, context: Context) -> Program:
    """The program may have definitions of its own, but none that an earlier call gave it."""
    own = {definition.predicate for definition in program.definitions}
    called = [p for p in dict.fromkeys(called_by(program.conjunctions())) if p not in own]
    if not called:
        return program
    needed = Dependencies(context).needed_by(called)
    program = program.map_branches(
        lambda branches, _: _without_calls(branches, set(called).difference(needed.derived))
    )
    called = [predicate for predicate in called if predicate in needed.derived]
    unfolder = _Unfolder(needed.derived, context)
    most = MOST_RULES_APART * (10 if context.options.form == "ucq" else 1)
    if not unfolder.define(called, most):
        program = with_rules_as_data(program, needed, called, context)
        context.record("datalog", rules=len(needed.plain), tables=len(program.definitions))
        return program
    definitions = {definition.predicate: definition.branches for definition in program.definitions}
    program = assembled(program, program.branches, {**definitions, **unfolder.definitions})
    context.record("datalog", rules=unfolder.rules, definitions=len(program.definitions))
    if context.options.form != "datalog":
        program = _unfolded_greedily(program, context)
    return start_from_facts(program, own, context)


def _without_calls(branches: Sequence[Conjunction], empty: set[Predicate]) -> Branches:
    return _chosen(branches, lambda predicate: predicate not in empty)


def _chosen(branches: Sequence[Conjunction], keeps: Callable[[Predicate], bool]) -> Branches:
    """Without the branches, at any depth, that make a call which is not kept."""
    return tuple(
        Conjunction(
            branch.head,
            tuple(
                goal.with_branches(_chosen(goal.branches, keeps))
                if isinstance(goal, Nested)
                else goal
                for goal in branch.goals
            ),
        )
        for branch in branches
        if all(keeps(goal.predicate) for goal in branch.goals if isinstance(goal, Call))
    )


def _is_transitivity(rule: Rule) -> bool:
    chain = as_chain(rule)
    return chain is not None and chain.is_transitivity


def _without_transitivity(predicate: Predicate) -> Predicate:
    return Predicate(f"{INTERNAL}step {predicate.name}", 2)


class _Unfolder:
    def __init__(self, rules: Mapping[Predicate, Sequence[Rule]], context: Context):
        self._context = context
        self._rules = dict(rules)
        self._transitive = {
            predicate
            for predicate, own in rules.items()
            if predicate.arity == 2 and any(map(_is_transitivity, own))
        }
        for predicate in self._transitive:
            if others := [rule for rule in rules[predicate] if not _is_transitivity(rule)]:
                self._rules[_without_transitivity(predicate)] = others
        self.definitions: dict[Predicate, Branches] = {}
        self.rules = 0

    def define(self, called: Sequence[Predicate], most: int) -> bool:
        """Whether the definitions that the calls lead to have at most so many rules."""

        pending = list(called)
        found = set(pending)
        self.rules = sum(len(self._rules[predicate]) for predicate in pending)
        while pending and self.rules <= most:
            predicate = pending.pop()
            self.definitions[predicate] = self._branches(predicate)
            for callee in called_by(self.definitions[predicate]):
                if callee not in found:
                    found.add(callee)
                    pending.append(callee)
                    self.rules += len(self._rules[callee])
        return not pending

    def _branches(self, predicate: Predicate) -> Branches:
        if predicate not in self._transitive:
            return self._unfolded([CQ(r.head[0].args, r.body) for r in self._rules[predicate]])
        # Growing paths by one step at a time makes the recursion linear.
        (edge,) = unfold(CQ((X, Y), (predicate(X, Y),)), self._context).goals
        assert isinstance(edge, Union)
        steps = _chosen(
            [self._as_step(branch) for branch in edge.branches], self._rules.__contains__
        )
        longer = Conjunction((X, Z), (Call(predicate, (X, Y)), Union((Y, Z), steps)))
        return (*steps, longer)

    def _as_step(self, branch: Conjunction) -> Conjunction:
        match branch.goals:
            case (Call(predicate, args),) if (
                predicate in self._transitive
                and len(set(args)) == 2
                and set(args) == set(branch.head)
                and all(isinstance(term, Var) for term in args)
            ):
                return Conjunction(branch.head, (Call(_without_transitivity(predicate), args),))
        return branch

    def _unfolded(self, bodies: Sequence[CQ]) -> Branches:
        return _chosen([unfold(body, self._context) for body in bodies], self._rules.__contains__)


def _unfolded_greedily(program: Program, context: Context) -> Program:
    """Put the definitions that do not call themselves in the place of their calls, as
    Pérez-Urbina et al. do, but as nested unions: only the form `ucq` multiplies them out."""
    definitions = {
        definition.predicate: flattened(definition.branches) for definition in program.definitions
    }
    calls = {predicate: Counter(called_by(own)) for predicate, own in definitions.items()}
    branches, outermost = program.branches, Counter(called_by(program.branches))
    most_copied = context.options.budget if context.options.form == "ucq" else _MOST_COPIED_GOALS
    for stratum in strata(definitions):
        for predicate in sorted(stratum, key=lambda member: not member.is_internal):
            checkpoint()
            own = definitions[predicate]
            copies = (
                outermost[predicate] + sum(counted[predicate] for counted in calls.values()) - 1
            )
            copied = copies * count_goals(own)
            if predicate in calls[predicate] or copied > (most_copied if len(stratum) == 1 else 0):
                continue

            def inlined(call: Call, predicate: Predicate = predicate, own: Branches = own) -> Goal:
                return Union(call.args, own) if call.predicate == predicate else call

            del definitions[predicate], calls[predicate]
            if predicate in outermost:
                branches = replace_calls(branches, inlined)
                outermost = Counter(called_by(branches))
            for caller in [caller for caller in calls if predicate in calls[caller]]:
                definitions[caller] = replace_calls(definitions[caller], inlined)
                calls[caller] = Counter(called_by(definitions[caller]))
    return assembled(program, branches, definitions)
