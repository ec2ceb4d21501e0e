"""Where the query still reads a whole closure and wants only one end of it, keep that end.

That has a row for each term, where the closure has one for each path.

>>> show(project_closures, "q(?x) :- partOf(?x, ?y), Campus(?y)")
q(?x) :- partOf'(?x, ?y), Campus(?y).
partOf'(?_p0, ?_p1) :- partOf(?_p0, ?_p1).
partOf'(?X, ?Z) :- partOf'(?X, ?Y), partOf(?Y, ?Z).
becomes
q(?x) :- ending1_partOf'(?_1), partOf(?x, ?_1).
ending1_partOf'(?y) :- Campus(?y).
ending1_partOf'(?Y) :- ending1_partOf'(?Z), partOf(?Y, ?Z).
"""

from omqa.core.algebra import Program
from omqa.core.context import Context
from omqa.rewrite.datalog.projection import Projector
from omqa.rewrite.datalog.rules_as_data import has_rules_as_data


def project_closures(program: Program, context: Context) -> Program:
    if not program.definitions or has_rules_as_data(program) or context.options.order == "written":
        return program
    projector = Projector(program, "ending")
    return projector.program(projector.within(program.branches, program.as_set, projector.parts))
