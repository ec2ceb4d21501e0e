"""Non-recursive Datalog: each union becomes a defined predicate, the same for equal unions.

`q(x) :- (A(x) | B(x)), p(x, y)` becomes `q(x) :- u1(x), p(x, y)`, `u1(x) :- A(x)`, `u1(x) :- B(x)`.
"""

from omqa.core.algebra import Call, Conjunction, Definition, Goal, Program, Union
from omqa.core.atoms import INTERNAL, Predicate


def name_unions(program: Program) -> Program:
    names: dict[tuple[Conjunction, ...], Predicate] = {}

    def named(branches: tuple[Conjunction, ...]) -> tuple[Conjunction, ...]:
        return tuple(Conjunction(each.head, tuple(map(call, each.goals))) for each in branches)

    def call(goal: Goal) -> Goal:
        if not isinstance(goal, Union) or not goal.branches:
            return goal
        branches = named(goal.branches)
        fresh = Predicate(f"{INTERNAL}u{len(names) + 1}", len(goal.args))
        return Call(names.setdefault(branches, fresh), goal.args)

    branches = named(program.branches)
    definitions = tuple(Definition(predicate, body) for body, predicate in names.items())
    return Program(program.arity, branches, (*program.definitions, *definitions))
