"""A SELECT: its pattern, then grouping, ORDER BY, projection, DISTINCT and LIMIT."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from omqa.core.algebra import Aggregate, Group, Slice, Union
from omqa.core.terms import Var
from omqa.syntax.sparql import tree
from omqa.syntax.sparql.tree import mentioned, rebuild, walk
from omqa.translate.basic import ClassReader
from omqa.translate.patterns import Patterns, is_volatile
from omqa.translate.solutions import Solutions, Translator


@dataclass(frozen=True)
class Selector:
    translator: Translator
    read_classes: ClassReader

    def select(self, select: tree.Select, as_set: bool) -> Solutions:
        """With `as_set`, whoever reads the result does not mind how often a solution comes."""
        translator = self.translator
        as_set = select.distinct or (as_set and select.limit is None and not select.offset)
        if select.keys is not None:
            used = walk((select.having, select.binds, select.order), skip=(tree.Exists,))
            aggregates = (node for node in used if isinstance(node, tree.Aggregate))
            as_set = all(Aggregate(a.name, (), a.distinct).ignores_duplicates for a in aggregates)
        shared = _shared_variables(select).union(translator.bind)
        as_set = as_set and not is_volatile(select)
        patterns = Patterns(translator, self.select, self.read_classes, shared, as_set)
        solutions = patterns.group(select.where)
        solutions = translator.given(solutions, mentioned(select) if translator.bind else ())
        if select.keys is not None:
            solutions, select = self._grouped(patterns, solutions, select)
        return self._modified(patterns, self._extended(patterns, solutions, select), select)

    def distinct(self, solutions: Solutions) -> Solutions:
        variables = list(solutions.terms)
        body = (solutions.conjunction(variables),)
        return self.translator.relation(variables, lambda a: Union(a, body), solutions.nullable)

    def _extended(self, patterns: Patterns, solutions: Solutions, select: tree.Select) -> Solutions:
        # The standard has HAVING first, where a name from SELECT would be unbound in silence.
        names = {bind.variable for bind in select.binds}
        late = [test for test in select.having if not names.isdisjoint(mentioned(test))]
        solutions = patterns.filter(solutions, [test for test in select.having if test not in late])
        if select.values:
            solutions = self.translator.join(
                solutions, patterns.group(tree.Group((select.values,)))
            )
        for bind in select.binds:
            solutions = patterns.apply(solutions, bind)
        return patterns.filter(solutions, late)

    def _grouped(
        self, patterns: Patterns, solutions: Solutions, select: tree.Select
    ) -> tuple[Solutions, tree.Select]:
        """The groups, and the query with a variable in place of each aggregate."""
        translator = self.translator
        for key in select.keys or ():
            solutions = patterns.extend(solutions, key.variable, key.expression)
        keys = list({key.variable: None for key in select.keys or ()})
        visible = set(keys)
        results: dict[tree.Aggregate, Var] = {}

        def named(node: Any) -> Any:
            if isinstance(node, Var) and node in solutions.terms and node not in visible:
                node = tree.Aggregate("SAMPLE", (node,))
            if isinstance(node, tree.Aggregate):
                return results.get(node) or results.setdefault(node, translator.fresh())
            return node if isinstance(node, tree.Exists) else rebuild(node, named)

        binds = tuple(replace(bind, expression=named(bind.expression)) for bind in select.binds)
        visible.update(bind.variable for bind in binds)
        having, order = rebuild((select.having, select.order), named)
        head, aggregates = list(keys), []
        for call in results:
            places = tuple(range(len(head), len(head) + len(call.args)))
            aggregates.append(
                Aggregate(call.name, places, call.distinct, call.star, call.separator)
            )
            for argument in call.args:
                head.append(translator.fresh())
                solutions = patterns.extend(solutions, head[-1], argument)
        body = (solutions.conjunction(head),)
        nullable = [key for key in keys if not solutions.is_certain(key)]
        nullable += [name for call, name in results.items() if call.name != "COUNT"]
        groups = translator.relation(
            [*keys, *results.values()], lambda args: Group(args, body, tuple(aggregates)), nullable
        )
        return groups, replace(select, having=having, binds=binds, order=order)

    def _modified(self, patterns: Patterns, solutions: Solutions, select: tree.Select) -> Solutions:
        distinct_first = select.distinct and set(mentioned(select.order)) <= set(select.variables)
        if distinct_first:
            solutions = self.distinct(solutions.project(select.variables))
        if not select.order and select.limit is None and not select.offset:
            return solutions.project(select.variables)
        keys = [self.translator.fresh() for _ in select.order]
        for name, key in zip(keys, select.order, strict=True):
            solutions = patterns.extend(solutions, name, key.expression)
        variables = [name for name in dict.fromkeys(select.variables) if name in solutions.terms]
        cut = Slice(
            (),
            (solutions.conjunction([*variables, *keys]),),
            tuple(key.descending for key in select.order),
            select.offset,
            select.limit,
            distinct=select.distinct and not distinct_first,
        )
        nullable = solutions.nullable.intersection(variables)
        return self.translator.relation(variables, lambda args: replace(cut, args=args), nullable)


def _shared_variables(select: tree.Select) -> frozenset[Var]:
    """The variables that are used in more than one place. A basic graph pattern is one place."""
    uses: Counter[Var] = Counter()
    clauses = (select.where, select.keys, select.having, select.values, select.binds, select.order)
    for node in walk(clauses, skip=(tree.Basic, tree.Select)):
        uses.update(_uses(node))
    return frozenset([*select.variables, *(name for name, count in uses.items() if count > 1)])


def _uses(node: object) -> Sequence[Var]:
    if isinstance(node, tree.Select):
        return node.variables
    return mentioned(node) if isinstance(node, tree.Basic | Var) else ()
