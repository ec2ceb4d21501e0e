"""The few values that a FILTER or VALUES leaves to a variable.

They are put into the basic graph patterns as constants, where the summary prunes by them and a
mapping turns them into keys. The filter itself stays.
"""

from collections.abc import Mapping

from omqa.core.families import TEXTS, Family, family_of
from omqa.core.terms import Const, Var
from omqa.syntax.sparql.tree import Expression, Group, Operation, Table

Choices = Mapping[Var, tuple[Const, ...]]


def choices_in(group: Group) -> Choices:
    """For variables that every solution binds, the only values that they can have."""
    found: dict[Var, tuple[Const, ...]] = {}
    for part in group.parts:
        if isinstance(part, Table) and part.rows:
            for variable, column in zip(part.variables, zip(*part.rows, strict=True), strict=True):
                if None not in column:
                    found[variable] = tuple(dict.fromkeys(column))
    for test in group.filters:
        found.update(_required_by(test))
    return found


def _required_by(test: Expression) -> Choices:
    match test:
        case Operation("&&", args):
            return {name: values for arg in args for name, values in _required_by(arg).items()}
        case Operation("||", args):
            first, *others = map(_required_by, args)
            return {
                name: tuple({value: None for each in (first, *others) for value in each[name]})
                for name in first
                if all(name in other for other in others)
            }
        case Operation("=" | "SAMETERM" as name, (Const() as constant, Var() as variable)):
            return _required_by(Operation(name, (variable, constant)))
        case Operation("=" | "SAMETERM" | "IN", (Var() as variable, *others)):
            constants = [each for each in others if isinstance(each, Const) and _is_unique(each)]
            if len(constants) == len(others):
                return {variable: tuple(dict.fromkeys(constants))}
    return {}


def _is_unique(constant: Const) -> bool:
    """Whether no other term is equal to it, as 1.0 is to 1."""
    return family_of(constant.tag) in TEXTS | {Family.IRI}
