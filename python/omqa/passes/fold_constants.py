"""Evaluate what an expression's constants decide by themselves.

That is whether a term is bound, whether two are the same, and what then follows for `!`, `&&`,
`||` and COALESCE. Functions of values are left to PostgreSQL, which folds them too.

>>> show(fold_constants, "SELECT ?x { ?x :age ?a FILTER(!BOUND(?b) && COALESCE(?b, ?a) > 5) }")
q(?x) :- certain (age(?x, ?a)), filter !(BOUND(UNDEF)), filter (COALESCE(UNDEF, ?a) > 5). % bag
becomes
q(?x) :- certain (age(?x, ?a)), filter (?a > 5). % bag
"""

from omqa.core.algebra import Conjunction, Extend, Filter, Program
from omqa.core.context import Context
from omqa.core.expressions import COMPATIBLE, Apply, Expression
from omqa.core.families import equals_only_itself
from omqa.core.terms import UNBOUND, Const, boolean
from omqa.core.traversal import has_expressions, map_conjunctions
from omqa.rewrite.flatten import flattened, replaced

_TRUE, _FALSE = boolean(True), boolean(False)
# Any other function of an error is an error.
_LENIENT = frozenset({"BOUND", "COALESCE", "IF", "IN", "&&", "||", COMPATIBLE})


def fold_constants(program: Program, context: Context) -> Program:
    if not has_expressions(program):
        return program
    folded = map_conjunctions(program, _conjunction)
    return program if folded == program else folded.map_branches(flattened, skip_opaque=True)


def _conjunction(conjunction: Conjunction, as_set: bool) -> Conjunction | None:
    at = 0
    while at < len(conjunction.goals):
        goal, changed = conjunction.goals[at], None
        if not isinstance(goal, Filter | Extend):
            at += 1
            continue
        value = _folded(goal.expression)
        if isinstance(goal, Extend) and isinstance(value, Const):
            changed = replaced(conjunction, at, (), [(goal.output, value)])
        elif isinstance(goal, Filter) and value in (_TRUE, _FALSE, UNBOUND):
            changed = replaced(conjunction, at, (), ()) if value == _TRUE else None
        else:
            own = Filter(value) if isinstance(goal, Filter) else Extend(goal.output, value)
            goals = conjunction.goals
            changed, at = (
                Conjunction(conjunction.head, (*goals[:at], own, *goals[at + 1 :])),
                at + 1,
            )
        if changed is None:
            return None
        conjunction = changed
    return conjunction


def _folded(expression: Expression) -> Expression:
    if not isinstance(expression, Apply):
        return expression
    function, args = expression.function, tuple(map(_folded, expression.args))
    if UNBOUND in args and function not in _LENIENT:
        return UNBOUND
    match function, args:
        case "BOUND", (Const() as term,):
            return boolean(term != UNBOUND)
        case "compatible", (left, right) if UNBOUND in args or left == right:
            return _TRUE
        case "compatible" | "SAMETERM", (Const() as left, Const() as right):
            return boolean(left == right)
        case "=" | "!=", (Const() as left, Const() as right) if all(
            map(equals_only_itself, (left.tag, right.tag))
        ):
            return boolean((left == right) == (function == "="))
        case "!", (operand,) if operand in (_TRUE, _FALSE):
            return boolean(operand == _FALSE)
        case "&&" | "||", _:
            decisive = boolean(function == "||")
            open_args = tuple(arg for arg in args if arg not in (_TRUE, _FALSE))
            if decisive in args or not open_args:
                return decisive if decisive in args else boolean(function == "&&")
            args = open_args
        case "COALESCE", _:
            args = tuple(arg for arg in args if arg != UNBOUND)
            if not args[1:] or isinstance(args[0], Const):
                return args[0] if args else UNBOUND
    return Apply(function, args)
