"""Compute only the part of a recursion that the query can use.

A call whose arguments are known, from constants or through joins with them, gets a copy of its
definition that starts from those. Known terms pass into nested goals too, and into property paths.

>>> show(magic_sets, "q(?y) :- partOf(:place3, ?y)")
q(?y) :- partOf'(:place3, ?y).
partOf'(?_p0, ?_p1) :- partOf(?_p0, ?_p1).
partOf'(?X, ?Z) :- partOf'(?X, ?Y), partOf(?Y, ?Z).
becomes
q(?y) :- from1_partOf'(:place3, ?y).
from1_partOf'(:place3, ?_p1) :- partOf(:place3, ?_p1).
from1_partOf'(?X, ?Z) :- from1_partOf'(?X, ?Y), partOf(?Y, ?Z).
"""

from functools import partial

from omqa.core.algebra import Program
from omqa.core.atoms import PATH
from omqa.core.context import Context
from omqa.plan.orderer import orderer_for
from omqa.plan.subgoals import sideways_order
from omqa.rewrite.datalog.magic import push_constants
from omqa.rewrite.datalog.rules_as_data import has_rules_as_data


def magic_sets(program: Program, context: Context) -> Program:
    if has_rules_as_data(program):
        # Those were narrowed as they were made.
        has_paths = any(own.predicate.name.startswith(PATH) for own in program.definitions)
        return push_constants(program, context) if has_paths else program
    if not program.definitions:
        return program
    if context.options.prune != "summary" or not context.knowledge.statistics.get("samples"):
        return push_constants(program, context)
    order = partial(sideways_order, orderer=orderer_for(program, context))
    return push_constants(program, context, order)
