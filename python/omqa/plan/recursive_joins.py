"""Order the joins that read a recursive table, whose size PostgreSQL cannot estimate.

Left alone it may scan a stored table in every round. Starting from the recursive rows and looking
the rest up costs about as much as those rows did, however few or many they are.
"""

from collections.abc import Callable
from dataclasses import replace

from omqa.core.terms import Var
from omqa.plan.operators import Alternatives, Formula, Input, Join, Reference, Scan


def led_by(join: Join, leads: Callable[[str], bool]) -> Join:
    """The join, starting from an input that reads a table that `leads`."""
    inputs = [
        replace(each, branches=tuple(led_by(branch, leads) for branch in each.branches))
        if isinstance(each, Alternatives) and _reads(each, leads)
        else each
        for each in join.inputs
    ]
    first = next((at for at, each in enumerate(inputs) if _reads(each, leads)), None)
    is_computed = any(isinstance(a, Formula) and a.args for each in inputs for a in each.args)
    if first is None or is_computed or join.probes is not None or not any(map(_is_indexed, inputs)):
        return replace(join, inputs=tuple(inputs))
    ordered = [inputs.pop(first)]
    probes = set()
    while inputs:
        bound = {arg for each in ordered for arg in each.args if isinstance(arg, Var)}
        ranks = [_rank(each, bound) for each in inputs]
        chosen = inputs.pop(ranks.index(min(ranks)))
        if _is_indexed(chosen) and not bound.isdisjoint(chosen.args):
            probes.add(len(ordered))
        ordered.append(chosen)
    return replace(join, inputs=tuple(ordered), probes=frozenset(probes))


def _rank(source: Input, bound: set[Var]) -> tuple[bool, int]:
    """Connected inputs come first, and of those the ones that bind least."""
    own = {arg for arg in source.args if isinstance(arg, Var)}
    return own.isdisjoint(bound), len(own - bound)


def _reads(source: Input, leads: Callable[[str], bool]) -> bool:
    if isinstance(source, Alternatives):
        return any(_reads(each, leads) for branch in source.branches for each in branch.inputs)
    return isinstance(source, Reference) and leads(source.name)


def _is_indexed(source: Input) -> bool:
    if isinstance(source, Alternatives):
        return all(_is_indexed(each) for branch in source.branches for each in branch.inputs)
    return isinstance(source, Scan) and source.is_indexed
