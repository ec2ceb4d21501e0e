"""Joining unions whose branches encode their terms in different ways.

The join is distributed over the encodings, so that each part joins on key columns and the parts
that cannot meet are never written. Past a cap, a variable falls back to text.
"""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import islice, product
from math import prod
from typing import NamedTuple

from omqa.core.algebra import Access
from omqa.core.terms import Term, Var
from omqa.interrupts import checkpoint
from omqa.physical.containment import Guarantees, merge_self_joins, minimise
from omqa.physical.encodings import Encoded, Encoding, Ids, equate, in_one_encoding, may_meet
from omqa.physical.plans import Select, Unnest, by_encodings, has_constant, rough_rows
from omqa.physical.scalars import Equality
from omqa.physical.subqueries import single
from omqa.physical.templates import Template

_MOST_COMBINATIONS = 48
_MOST_WRITTEN = 200
# Taking a stored term apart costs about as much as looking up this many mapped ones.
_RARE = 4
# Unions of one encoding stay subqueries, unless multiplying them out gives this few branches.
_FEW_BRANCHES = 3
# PostgreSQL cannot look a key up inside a union. So beside a constant, large ones are spread.
_MOST_BRANCHES_BESIDE_CONSTANT = 32
_LARGE_UNION_ROWS = 20_000


class Operand(NamedTuple):
    """A union, with a different variable for each position of its heads."""

    variables: tuple[Var, ...]
    selects: list[Select]
    is_probed: bool = False
    """Whether the operands before it are to find its rows."""

    def encodings(self, variable: Var) -> list[Encoding]:
        at = self.variables.index(variable)
        terms = (select.head[at].encoding for select in self.selects)
        return list({(e, e.tags): e for e in terms}.values())

    def terms(self, select: Select) -> dict[Var, Encoded]:
        return dict(zip(self.variables, select.head, strict=True))

    def widened(self, variable: Var) -> "Operand":
        """With one encoding for the variable."""
        if variable not in self.variables:
            return self
        at = self.variables.index(variable)
        terms = in_one_encoding([select.head[at] for select in self.selects])
        selects = [
            select._replace(head=(*select.head[:at], term, *select.head[at + 1 :]))
            for select, term in zip(self.selects, terms, strict=True)
        ]
        return self._replace(selects=selects)

    def project(self, needed: Collection[Term], as_set: bool) -> "Operand":
        kept = [at for at, variable in enumerate(self.variables) if variable in needed]
        if len(kept) == len(self.variables):
            return self
        narrower = [s._replace(head=tuple([s.head[at] for at in kept])) for s in self.selects]
        if as_set:
            narrower = minimise([merge_self_joins(select, True) for select in narrower])
        return Operand(tuple([self.variables[at] for at in kept]), narrower, self.is_probed)


def operand(args: Sequence[Var | Encoded], selects: Sequence[Select]) -> Operand:
    """The heads that equal `args`, each of which is a variable or a known term."""
    variables = tuple(dict.fromkeys(term for term in args if isinstance(term, Var)))
    if len(variables) == len(args):
        return Operand(variables, list(selects))
    firsts = [args.index(variable) for variable in variables]
    matched = []
    for select in selects:
        pairs = [
            equate(select.head[args.index(arg)] if isinstance(arg, Var) else arg, term, True)
            for at, (arg, term) in enumerate(zip(args, select.head, strict=True))
            if at not in firsts
        ]
        if None not in pairs:
            equalities = (*select.equalities, *(pair for some in pairs for pair in some or ()))
            head = tuple([select.head[at] for at in firsts])
            matched.append(select._replace(head=head, equalities=equalities))
    return Operand(variables, matched)


def join(head: tuple[Var, ...], operands: Sequence[Operand], as_set: bool) -> list[Select]:
    """The operands' inputs stay in their order."""
    if not all(part.selects for part in operands):
        return []
    if len(operands) == 1 and operands[0].variables == head:
        return [merge_self_joins(select, as_set) for select in operands[0].selects]
    uses = Counter([*head, *(variable for part in operands for variable in part.variables)])
    operands = [part.project({v for v in uses if uses[v] > 1}, as_set) for part in operands]
    found: list[list[Operand]] | None
    if len(operands) == 1:
        found = [[operands[0]._replace(selects=[select])] for select in operands[0].selects]
    elif all(len(part.selects) == 1 for part in operands):
        found = [list(operands)]
    else:
        operands = [_with_constants_as_text(operands, number) for number in range(len(operands))]
        while (found := _few_combinations(operands)) is None:
            variable = _most_varied(operands)
            operands = [part.widened(variable) for part in operands]
        found = [without_implied(combination) if as_set else combination for combination in found]
    joined = (
        _assemble(head, parts) for combination in found for parts in _branches(combination, as_set)
    )
    return [merge_self_joins(select, as_set) for select in joined if select is not None]


def narrowed(operands: Sequence[Operand]) -> list[Operand]:
    """Without the branches that have an encoding for which another operand has no partner."""
    left = list(operands)
    is_changing = any(part.selects[1:] for part in left)
    while is_changing:
        is_changing = False
        for number, other in product(range(len(left)), repeat=2):
            checkpoint()
            variables, selects, _ = left[number]
            for at, variable in enumerate(variables if number != other else ()):
                if variable in left[other].variables:
                    partners = left[other].encodings(variable)
                    met = {
                        encoding
                        for encoding in left[number].encodings(variable)
                        if encoding in partners or any(may_meet(encoding, p) for p in partners)
                    }
                    selects = [select for select in selects if select.head[at].encoding in met]
            is_changing |= len(selects) < len(left[number].selects)
            left[number] = left[number]._replace(selects=selects)
    return left


def without_implied(operands: Sequence[Operand]) -> list[Operand]:
    """A class goes, say, if each table that gives the property gives the class too."""
    left = list(operands)
    for part in sorted(operands, key=lambda part: -len(part.selects)):
        others = [other for other in left if other is not part]
        if any(implies(other, part) for other in others):
            left = others
    return left


def implies(premise: Operand, conclusion: Operand) -> bool:
    candidates = [select for select in conclusion.selects if select.is_mapped]
    if not candidates or not set(conclusion.variables).issubset(premise.variables):
        return False
    positions = [premise.variables.index(variable) for variable in conclusion.variables]
    for known in map(Guarantees, premise.selects):
        checkpoint()
        if not any(known.is_within(select, positions) for select in candidates):
            return False
    return True


def _few_combinations(operands: Sequence[Operand]) -> list[list[Operand]] | None:
    """None if there are too many, or if they would repeat large unions too often."""
    found = list(islice(_combinations(operands), _MOST_COMBINATIONS + 1))
    written = sum(len(part.selects) for combination in found for part in combination)
    most = max(_MOST_WRITTEN, 2 * sum(len(part.selects) for part in operands))
    return found if len(found) <= _MOST_COMBINATIONS and written <= most else None


def _combinations(operands: Sequence[Operand]) -> Iterator[list[Operand]]:
    """The ways to take from each operand the branches of one encoding, so that all can meet."""
    groups = [list(by_encodings(part.selects).items()) for part in operands]
    pending: list[tuple[list[Operand], dict[Var, frozenset[Encoding]]]] = [([], {})]
    while pending:
        checkpoint()
        chosen, seen = pending.pop()
        if len(chosen) == len(operands):
            yield chosen
            continue
        part = operands[len(chosen)]
        for encodings, selects in reversed(groups[len(chosen)]):
            # Ids are equal whatever their tags, so those of the first select say too little.
            general = (Ids(e.schema) if isinstance(e, Ids) else e for e in encodings)
            pairs = list(zip(part.variables, general, strict=True))
            if all(may_meet(own, other) for v, own in pairs for other in seen.get(v, ())):
                more = {v: seen.get(v, frozenset()) | {own} for v, own in pairs}
                pending.append(([*chosen, part._replace(selects=selects)], seen | more))


def _most_varied(operands: Sequence[Operand]) -> Var:
    """The variable whose encodings multiply the branches most."""

    def factor(variable: Var) -> int:
        return prod(len(set(o.encodings(variable))) for o in operands if variable in o.variables)

    return max((variable for part in operands for variable in part.variables), key=factor)


def _with_constants_as_text(operands: Sequence[Operand], number: int) -> Operand:
    """Constants that are only passed on are no reason to write the join once for each."""
    own = operands[number]
    joined = {v for at, part in enumerate(operands) if at != number for v in part.variables}
    for variable in own.variables:
        if variable not in joined and not any(e.types for e in own.encodings(variable)):
            own = own.widened(variable)
    return own


def _branches(operands: Sequence[Operand], as_set: bool) -> Iterator[Sequence[Operand]]:
    """Each has one select for each operand."""
    most = _FEW_BRANCHES
    unions = [part.selects for part in operands if len(part.selects) > 1]
    if any(sum(map(rough_rows, selects)) > _LARGE_UNION_ROWS for selects in unions) and any(
        part.variables and all(map(_is_selective, part.selects)) for part in operands
    ):
        most = _MOST_BRANCHES_BESIDE_CONSTANT
    is_spread = prod(map(len, unions)) <= most
    choices = [
        [
            part._replace(selects=[select])
            for select in (part.selects if is_spread else [single(part.selects, as_set)])
        ]
        for part in operands
    ]
    return product(*choices)


def _is_selective(select: Select) -> bool:
    return has_constant(select) or all(isinstance(i.source, Unnest) for i in select.inputs)


def _assemble(head: tuple[Var, ...], parts: Sequence[Operand]) -> Select | None:
    """One select in which the parts agree on their variables. None if they cannot."""
    checkpoint()
    inputs = [item for part in parts for item in part.selects[0].inputs]
    tests = [test for part in parts for test in part.selects[0].tests]
    equalities: list[Equality] = []
    offers: dict[Var, list[tuple[Encoded, float]]] = {}
    for variables, (select,), is_probed in parts:
        equalities += select.equalities
        rows = rough_rows(select) if parts[1:] else 1.0
        is_test = any(item.access is Access.TEST for item in select.inputs[:1]) and is_probed
        for variable, term in zip(variables, select.head, strict=True):
            known = offers.setdefault(variable, [])
            if known:
                partner, own = min(known, key=lambda o: (o[0][0] != term[0], _cost(o[0].encoding)))
                if is_probed or own * _RARE < rows:
                    same = equate(partner, term, finds_right=True)
                else:
                    same = equate(term, partner, finds_right=rows * _RARE < own)
                if same is None:
                    return None
                equalities += same
            if not is_test:
                known.append((term, rows))
    terms = tuple([_best([term for term, _ in offers[variable]]) for variable in head])
    rows_expected = None if parts[1:] else parts[0].selects[0].rows
    return Select(terms, tuple(inputs), tuple(equalities), tuple(tests), rows_expected)


def _best(terms: Sequence[Encoded]) -> Encoded:
    """One of several encodings of the same term, with all that they tell of it."""
    if len(terms) == 1:
        return terms[0]
    best = min(terms, key=lambda term: _cost(term.encoding))
    encoding = best.encoding
    for term in terms:
        if isinstance(encoding, Ids) and isinstance(term.encoding, Ids):
            encoding &= term.encoding
    return best._replace(encoding=encoding, is_nullable=False)


def _cost(encoding: Encoding) -> int:
    """Of joining on a term in this encoding, and of decoding it."""
    if isinstance(encoding, Template):
        return 1 + encoding.is_column if encoding.types else 0
    return 3 if isinstance(encoding, Ids) else 4
