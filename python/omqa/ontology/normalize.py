"""Rules in small forms, the same whether they came from OWL or were written as rules.

Those that are shaped like description logic become, with concepts as in `forest`:

    local        C(X) :- A(X), B(X).
    across       C(X) :- r(X, Y), A(Y), B(Y).      with one role or several, in any direction
    inclusion    s(X, Y) :- r(X, Y).
    generator    r(X, Y), A(Y), B(Y) :- C(X).
    chain        t(X, Z) :- r(X, Y), s(Y, Z).
"""

from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import NamedTuple

from omqa.core.atoms import INTERNAL, Atom, Predicate, variables
from omqa.core.forest import Role, role_from
from omqa.core.namespaces import local_name
from omqa.core.rules import Rule
from omqa.core.terms import Const, Term, Var, iri
from omqa.ontology.clauses import IDENTICAL, ON_X, ON_Y, X_TO_Y, X, Y


class Chain(NamedTuple):
    roles: tuple[Role, ...]
    implied: Role

    @property
    def inverse(self) -> "Chain":
        return Chain(tuple(role.inverse for role in reversed(self.roles)), self.implied.inverse)

    @property
    def is_transitivity(self) -> bool:
        return self.roles == (self.implied, self.implied)


def made_up(stem: str, meaning: object, arity: int = 1) -> Predicate:
    """A predicate that is named by what it means, so that equal ones meet."""
    digest = blake2b(repr(meaning).encode(errors="backslashreplace"), digest_size=6).hexdigest()
    return Predicate(f"{INTERNAL}{stem}_{digest}", arity)


def named_after(stem: str, atoms: Sequence[Atom], arity: int = 1) -> Predicate:
    words = (
        local_name(atom.predicate.name) for atom in atoms[:2] if not atom.predicate.is_internal
    )
    return made_up("_".join([stem, *words]), sorted(atoms), arity)


def pieces(rule: Rule) -> Iterator[Rule]:
    """The rule, split wherever its head atoms share no existential variable."""
    if len(rule.head) == 1 or is_restriction(rule):
        yield rule
        return
    existentials = rule.existentials
    rest = list(rule.head)
    while rest:
        piece = [rest.pop(0)]
        for atom in piece:
            joined = [
                other
                for other in rest
                if existentials.intersection(other.args).intersection(atom.args)
            ]
            piece += joined
            rest = [other for other in rest if other not in joined]
        yield Rule(tuple(piece), rule.body)


def with_named_body(rule: Rule) -> tuple[Rule, Rule]:
    """A Datalog rule that names the body, and a linear one from that name to the head."""
    frontier = [v for v in variables(rule.head) if v not in rule.existentials]
    if frontier:
        renaming = {
            v: Var(f"V{n}") for n, v in enumerate(dict.fromkeys(frontier + variables(rule.body)))
        }
        body = [atom.substitute(renaming) for atom in rule.body]
        named = made_up("if", (len(frontier), body), len(frontier))(*frontier)
        return Rule((named,), rule.body), Rule(rule.head, (named,))
    flag = made_up("if", rule.body)
    unused = Var("_".join(v.name for v in variables(rule.head)) + "_")
    return Rule((flag(iri("true")),), rule.body), Rule(rule.head, (flag(unused),))


def as_chain(rule: Rule) -> Chain | None:
    """The rule as a walk from the first argument of its head to the second."""
    if len(rule.head) != 1 or not all(map(is_edge, rule.head + rule.body)):
        return None
    (start, end), rest = rule.head[0].args, list(rule.body)
    roles, visited = [], [start]
    while rest:
        leaving = [atom for atom in rest if visited[-1] in atom.args]
        if len(leaving) != 1:
            return None
        rest.remove(leaving[0])
        roles.append(role_from(visited[-1], leaving[0]))
        visited.append(other_end(visited[-1], leaving[0]))
    return Chain(tuple(roles), Role(rule.head[0].predicate)) if visited[-1] == end else None


def is_inclusion(rule: Rule) -> bool:
    """Whether it is `B(X) :- A(X)`."""
    head, body = rule
    return len(head) == 1 == len(body) and head[0].args == ON_X == body[0].args


def is_restriction(rule: Rule) -> bool:
    """Whether it is `r(X, Y), B(Y) :- A(X)`."""
    head, body = rule
    return (
        len(head) == 2
        and len(body) == 1
        and (head[0].args, head[1].args, body[0].args) == (X_TO_Y, ON_Y, ON_X)
    )


def is_edge(atom: Atom) -> bool:
    args = atom.args
    return len(args) == 2 and args[0] != args[1] and type(args[0]) is type(args[1]) is Var


def other_end(term: Term, edge: Atom) -> Term:
    return edge.args[edge.args[0] == term]


def is_ground(atom: Atom) -> bool:
    return Var not in map(type, atom.args)


def normal_forms(rule: Rule) -> list[Rule] | None:
    """Local, across and generator rules that say the same as one piece, if there are any."""
    if any(len(atom.args) > 2 and not is_ground(atom) for atom in rule.head + rule.body):
        return None
    if rule.existentials:
        return _generators(rule)
    roots = variables(rule.head) or variables(rule.body)[:1]
    if len(roots) != 1 or not _is_tree(rule.body, roots[0]):
        return None
    found: list[Rule] = []
    body = _rolled_up(_without_constants(rule.body), roots[0], found)
    head = rule.head[0].substitute({roots[0]: X})
    ground = tuple(filter(is_ground, rule.body))
    if len(body) == 1 and found and not ground and not is_ground(head):
        return [*found[:-1], Rule((head,), found[-1].body)]
    return [*found, Rule((head,), (*body, *ground))]


def _is_tree(atoms: Sequence[Atom], root: Var) -> bool:
    edges = {frozenset(atom.args) for atom in atoms if is_edge(atom)}
    reached: list[Term] = [root]
    for term in reached:
        reached += {end for edge in edges if term in edge for end in edge}.difference(reached)
    return len(edges) + 1 == len(reached) >= len({root, *variables(atoms)})


def _without_constants(atoms: Iterable[Atom]) -> list[Atom]:
    """`r(X, a)` as an edge to something that is `a`, since `a` may be the parent of X."""
    found: list[Atom] = []
    for atom in atoms:
        constants = [term for term in atom.args if isinstance(term, Const)]
        if len(atom.args) == 2 and len(constants) == 1:
            end = Var(f"{INTERNAL}{len(found)}")
            found.append(
                Atom(atom.predicate, tuple(end if t in constants else t for t in atom.args))
            )
            found.append(IDENTICAL(end, constants[0]))
        else:
            found.append(atom)
    return found


def _around(atoms: Sequence[Atom], root: Var) -> tuple[list[Atom], dict[Var, list[Atom]]]:
    """The root's concepts over X, and its edges to each neighbour over X and Y."""
    concepts: list[Atom] = []
    edges: dict[Var, list[Atom]] = {}
    for atom in atoms:
        if root in atom.args:
            end = other_end(root, atom) if is_edge(atom) else None
            if isinstance(end, Var):
                edges.setdefault(end, []).append(atom.substitute({root: X, end: Y}))
            else:
                concepts.append(atom.substitute({root: X}))
    return concepts, edges


def _on_neighbour(concepts: Iterable[Atom]) -> list[Atom]:
    return [atom.substitute({X: Y}) for atom in concepts]


def _rolled_up(atoms: Sequence[Atom], root: Var, found: list[Rule]) -> list[Atom]:
    """The concepts that say of the root what the tree says. Their rules are added to `found`."""
    concepts, edges = _around(atoms, root)
    below = [atom for atom in atoms if root not in atom.args]
    for end, roles in edges.items():
        body = (*roles, *_on_neighbour(_rolled_up(below, end, found)))
        concepts.append(named_after("some", body)(X))
        found.append(Rule((concepts[-1],), body))
    return concepts


def _generators(rule: Rule) -> list[Rule] | None:
    frontier = [v for v in variables(rule.head) if v not in rule.existentials]
    top = (frontier or variables(rule.head))[0]
    if len(frontier) > 1 or not _is_tree(rule.head, top):
        return None
    (premise,) = rule.body
    trigger = premise.predicate(X)
    found: list[Rule] = []
    if frontier:
        _grow(rule.head, top, trigger, found)
    else:
        found.append(Rule(tuple(_on_neighbour(_fillers(rule.head, top, found))), (trigger,)))
    return found


def _grow(atoms: Sequence[Atom], root: Var, trigger: Atom, found: list[Rule]) -> None:
    below = [atom for atom in atoms if root not in atom.args]
    for end, roles in _around(atoms, root)[1].items():
        found.append(Rule((*roles, *_on_neighbour(_fillers(below, end, found))), (trigger,)))


def _fillers(atoms: Sequence[Atom], root: Var, found: list[Rule]) -> list[Atom]:
    concepts, edges = _around(atoms, root)
    if edges:
        concepts.append(made_up("has", (root, atoms))(X))
        _grow(atoms, root, concepts[-1], found)
    return concepts


def has_plain_trigger(rule: Rule) -> bool:
    """Whether the body is one class of one variable."""
    return len(rule.body) == 1 == len(rule.body[0].args) and type(rule.body[0].args[0]) is Var
