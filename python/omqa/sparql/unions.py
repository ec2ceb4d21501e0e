"""Moves what stands around a small UNION into its branches.

`A { B } UNION { C } FILTER(f)` becomes `{ A B FILTER(f) } UNION { A C FILTER(f) }`. Each branch
is then one conjunctive query, pruned and joined as a whole, and is filtered in its own types.
"""

from omqa.syntax.sparql.tree import Basic, Bind, Group, Union, mentioned

_FEW_BRANCHES = 4


def into_branches(group: Group) -> Group:
    around = tuple(part for part in group.parts if isinstance(part, Basic))
    others = [part for part in group.parts if not isinstance(part, Basic)]
    if len(others) != 1 or not isinstance(union := others[0], Union):
        return group
    if len(union.branches) > _FEW_BRANCHES or not (around or group.filters):
        return group
    if not all(_can_take(branch, around) for branch in union.branches):
        return group
    branches = (
        Group((*around, *branch.parts), (*branch.filters, *group.filters))
        for branch in union.branches
    )
    return Group((Union(tuple(branches)),))


def _can_take(branch: Group, around: tuple[Basic, ...]) -> bool:
    """Whether the branch means the same with the variables of the other patterns in sight."""
    if not around:
        return True
    count = sum(isinstance(part, Basic) for part in branch.parts)
    own, rest = branch.parts[:count], branch.parts[count:]
    if not all(isinstance(part, Bind) for part in rest):
        return False
    new = set(mentioned(around)).difference(mentioned(own))
    return new.isdisjoint(mentioned((rest, branch.filters)))
