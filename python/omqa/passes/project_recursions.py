"""Where a recursion reads a closure in every round and wants only one end of it, keep that end.

No constant would mend this, so it comes before `magic_sets`.

>>> more = ":Site rdfs:subClassOf :Campus ."
>>> show(project_recursions, "q(?x) :- Campus(?x)", more)
q(?x) :- Campus(?x).
q(?x) :- Site'(?x).
partOf'(?_p0, ?_p1) :- partOf(?_p0, ?_p1).
partOf'(?X, ?Z) :- partOf'(?X, ?Y), partOf(?Y, ?Z).
Site'(?X) :- partOf'(?X, ?Y), (Campus(?Y) | Site'(?Y)).
becomes
q(?x) :- Campus(?x).
q(?x) :- Site'(?x).
toward1_partOf'(?Y) :- Campus(?Y).
toward1_partOf'(?Y) :- Site'(?Y).
toward1_partOf'(?Y) :- toward1_partOf'(?Z), partOf(?Y, ?Z).
Site'(?X) :- toward1_partOf'(?_1), partOf(?X, ?_1).
"""

from omqa.core.algebra import Program
from omqa.core.context import Context
from omqa.core.traversal import called_by
from omqa.rewrite.datalog.projection import Projector
from omqa.rewrite.datalog.rules_as_data import has_rules_as_data


def project_recursions(program: Program, context: Context) -> Program:
    if not program.definitions or has_rules_as_data(program):
        return program
    projector = Projector(program, "toward")
    for predicate, stratum in projector.strata.items():
        branches = projector.definitions[predicate]
        if not stratum.isdisjoint(called_by(branches)):
            projector.definitions[predicate] = projector.within(branches, True, stratum)
    return projector.program(program.branches)
