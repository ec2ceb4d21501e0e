"""The compiler: the passes that a program goes through, and the loop over them.

text → translate → passes → lower → write
"""

from collections.abc import Callable, Sequence

from omqa.core.algebra import Program
from omqa.core.context import Context
from omqa.core.families import Family
from omqa.errors import BadValue, within_the_stack
from omqa.passes.attach_mappings import attach_mappings
from omqa.passes.bundle_unions import bundle_unions
from omqa.passes.choose_form import choose_form
from omqa.passes.define_calls import define_calls
from omqa.passes.distribute import distribute
from omqa.passes.filter_dictionary import filter_dictionary
from omqa.passes.flatten import flatten
from omqa.passes.fold_constants import fold_constants
from omqa.passes.magic_sets import magic_sets
from omqa.passes.must import must
from omqa.passes.name_unions import name_unions
from omqa.passes.order_joins import order_joins
from omqa.passes.project_closures import project_closures
from omqa.passes.project_recursions import project_recursions
from omqa.passes.propagate_constants import propagate_constants
from omqa.passes.prune import prune
from omqa.passes.prune_by_omega import prune_by_omega
from omqa.passes.push_filters import push_filters
from omqa.passes.push_limits import push_limits
from omqa.passes.push_projections import push_projections
from omqa.passes.rewrite_patterns import rewrite_patterns
from omqa.physical.lowering import lower
from omqa.physical.plans import Plan
from omqa.physical.scalars import negate
from omqa.translate.bind import Bind
from omqa.translate.query import Query, translate

Pass = Callable[[Program, Context], Program]

PASSES: tuple[Pass, ...] = (
    # While basic patterns are still whole, so that their constants reach the ontology.
    flatten,
    fold_constants,
    propagate_constants,
    # From certain answers to asserted facts.
    rewrite_patterns,
    define_calls,
    distribute,
    prune_by_omega,
    attach_mappings,
    prune,
    bundle_unions,
    # Less work, whatever the data.
    flatten,
    push_filters,
    fold_constants,
    push_projections,
    project_recursions,
    magic_sets,
    project_closures,
    # By the counts of the summary.
    must,
    choose_form,
    filter_dictionary,
    push_limits,
    name_unions,
    order_joins,
)
# What these make is right for some blocks and counts only, and is no rewriting to show.
_PLANNING = (bundle_unions, must, choose_form, filter_dictionary, push_limits, order_joins)
REWRITING = tuple(step for step in PASSES if step not in _PLANNING)


def run_passes(program: Program, context: Context, passes: Sequence[Pass] = PASSES) -> Program:
    _check_name(context.options.after)
    context.reads_mappings, context.orderer = False, None  # A proof compiles many programs.
    with within_the_stack():
        _show("translate", program, context)
        for step in passes:
            program = step(program, context)
            _show(step.__name__, program, context)
    return program


def compile_program(program: Program, context: Context) -> Plan:
    program = run_passes(program, context)
    with within_the_stack():
        return lower(program, context)


def compile_text(text: str, context: Context, bind: Bind) -> tuple[Query, Plan]:
    """The plan has all the answers: the option `limit` has only been planned for."""
    query = translate(text, context, bind)
    select, tables = compile_program(query.program, context)
    if not query.has_blank_answers:
        select = select.where(*(negate(term.is_in(Family.BLANK)) for term in select.head))
    return query, Plan(select, tables)


def _show(name: str, program: Program, context: Context) -> None:
    if context.stages is not None and context.options.after in (name, "all"):
        context.record(f"after {name}", tree=list(context.printer().rules(program)))


def _check_name(name: str | None) -> None:
    names = ["translate", *dict.fromkeys(step.__name__ for step in PASSES), "all"]
    if name is not None and name not in names:
        raise BadValue('unknown pass in option "after"', hint=f"Use one of: {', '.join(names)}.")
