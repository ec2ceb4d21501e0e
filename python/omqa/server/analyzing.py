"""omqa_analyze."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from random import Random
from time import monotonic

from omqa.compile import compile_program
from omqa.core.atoms import Predicate
from omqa.core.blocks import members
from omqa.core.context import Context
from omqa.core.rules import CQ
from omqa.core.terms import Const, Term, Var
from omqa.errors import LimitExceeded, required
from omqa.passes.attach_mappings import needs_mappings
from omqa.passes.define_calls import define_calls
from omqa.passes.rewrite_patterns import rewrite_patterns
from omqa.plan.cardinality import Estimator
from omqa.plan.samples import Draw, Expected, Sample, draw_enough, pattern_of, sample_key, sample_of
from omqa.sqlgen.answers import sql_of
from omqa.store import catalog, measures
from omqa.store.snapshot import Snapshot, open_snapshot, save_statistics
from omqa.summary.narrow import narrower_for
from omqa.translate.query import program_of

_SAMPLING_SECONDS = 30.0
_SECONDS_FOR_A_PATTERN = 2.0


def analyze(kb: str | None) -> dict[str, object]:
    kb = required(kb, "kb")
    schema = catalog.require(kb, "write")
    catalog.analyze_tables(schema)
    costs = asdict(measures.calibrate(schema))
    save_statistics(kb, {"costs": costs})
    samples = {sample_key(p): sample._asdict() for p, sample in _samples(open_snapshot(kb))}
    statistics: dict[str, object] = {"costs": costs, "samples": samples}
    save_statistics(kb, statistics)
    return statistics


def _samples(snapshot: Snapshot) -> Iterator[tuple[Predicate, Sample]]:
    deadline = monotonic() + _SAMPLING_SECONDS
    inferred = (p for p in snapshot.predicates() if p in snapshot.theory.datalog)
    # Properties first: it is their closures that can be large.
    for predicate in sorted(inferred, key=lambda p: (-p.arity, p.name)):
        if monotonic() > deadline:
            return
        try:
            if sample := _sample(predicate, snapshot):
                yield predicate, sample
        except LimitExceeded:
            continue


def _sample(predicate: Predicate, snapshot: Snapshot) -> Sample | None:
    """None where the summary's counts do: without recursion, or without stored facts.

    Also where mapped rows play a part: every reader sees the samples, but not every row.
    """
    context = Context(snapshot)
    variables = tuple(Var(f"x{at}") for at in range(predicate.arity))
    unfolded = rewrite_patterns(program_of([CQ(variables, (predicate(*variables),))]), context)
    program = define_calls(unfolded, context)
    if not program.definitions or needs_mappings(program, context):
        return None
    narrower = narrower_for(program, context)
    domains = narrower.narrow_branches(program.branches, None)[1] or [0]
    index = narrower.index
    blocks = [[b for b in members(bits & index.stored) if index.size(b)] for bits in domains]
    if not all(blocks):
        return None
    random = Random(sample_key(predicate))

    def term_among(some: list[int]) -> Const:
        (block,) = random.choices(some, list(map(index.size, some)))
        return measures.random_term(snapshot.schema, block, random)

    def draw(pattern: str) -> Draw:
        args: list[Term] = [
            term_among(some) if mark == "b" else variable
            for mark, variable, some in zip(pattern, variables, blocks, strict=True)
        ]
        query = CQ(tuple(term for term in args if isinstance(term, Var)), (predicate(*args),))
        return measures.run_and_count(
            sql_of(compile_program(program_of([query]), Context(snapshot)))
        )

    places = range(predicate.arity)
    patterns = [*(pattern_of(at == bound for at in places) for bound in places), "b" * len(places)]
    draws = {p: draw_enough(partial(draw, p), _timer()) for p in dict.fromkeys(patterns)}
    size = Estimator(narrower, definitions=program.definitions).union(program.branches, domains)
    candidates = [sum(map(index.size, some)) for some in blocks]
    return sample_of(draws, candidates, Expected(size.rows, size.distinct))


def _timer() -> Callable[[], bool]:
    deadline = monotonic() + _SECONDS_FOR_A_PATTERN
    return lambda: monotonic() < deadline
