"""Merge the nested goals that choose nothing, so that later passes see one conjunction.

A subquery, a group or a union with one branch joins the goals around it. So does a DISTINCT that
can remove nothing. A goal without branches takes with it whatever cannot hold without it.

>>> show(flatten, "SELECT * { ?x :age ?a { SELECT DISTINCT ?x { ?x a :Student } } }")
q(?x, ?a) :- certain (age(?x, ?a)), (certain (Student(?x))). % bag
becomes
q(?x, ?a) :- certain (age(?x, ?a)), certain (Student(?x)).
"""

from dataclasses import replace

from omqa.core.algebra import Program
from omqa.core.context import Context
from omqa.core.traversal import is_duplicate_free
from omqa.rewrite.flatten import flattened


def flatten(program: Program, context: Context) -> Program:
    if len(program.branches) == 1 and is_duplicate_free(program.branches[0]):
        program = replace(program, as_set=True)
    if context.options.form == "jucq" and program.queries:
        return program  # Its fragments are meant to stay apart.
    return program.map_branches(flattened, skip_opaque=True)
