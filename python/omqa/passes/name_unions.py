"""Non-recursive Datalog: each union becomes a defined predicate, the same for equal unions.

This is the form `datalog`. The other forms stay as they are.

>>> show(name_unions, "q(?x) :- knows(?x, ?y), name(?x, ?n)", form="datalog")
q(?x) :- (knows(?x, ?_2) | advises(?x, ?_2)), name(?x, ?_1).
becomes
q(?x) :- u1'(?x), name(?x, ?_1).
u1'(?_p0) :- knows(?_p0, ?_p1).
u1'(?_p0) :- advises(?_p0, ?_p1).
"""

from dataclasses import replace

from omqa.core.algebra import Branches, Call, Definition, Goal, Program, Union
from omqa.core.atoms import INTERNAL, Predicate
from omqa.core.context import Context
from omqa.core.traversal import is_positive, map_goals


def name_unions(program: Program, context: Context) -> Program:
    if context.options.form != "datalog":
        return program
    names: dict[Branches, Predicate] = {}

    def call(goal: Goal) -> Goal:
        if not isinstance(goal, Union) or not goal.branches or not is_positive(goal):
            return goal
        fresh = Predicate(f"{INTERNAL}u{len(names) + 1}", len(goal.args))
        return Call(names.setdefault(goal.branches, fresh), goal.args)

    branches = map_goals(program.branches, call)
    definitions = (Definition(predicate, body) for body, predicate in names.items())
    return replace(program, branches=branches, definitions=(*program.definitions, *definitions))
