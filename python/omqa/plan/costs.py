"""The constants of the cost model, in microseconds. omqa_analyze measures them on the server."""

from dataclasses import dataclass, fields

from omqa.core.context import Context

# Below this many rows, it hardly matters what PostgreSQL expects or how many are duplicates.
MANY_ROWS = 1000


@dataclass(frozen=True)
class Costs:
    statement: float = 60.0
    """Starting a statement (the thesis's c_db)."""
    table: float = 50.0
    """Planning and opening one table of a statement."""
    scan: float = 0.08
    """Reading one row (c_t)."""
    join: float = 0.12
    """Passing one row through a hash join (c_j)."""
    probe: float = 1.2
    """Looking one term up in an index."""
    store: float = 0.05
    """Materialising one row (c_m)."""
    derive: float = 0.5
    """Deriving one intermediate fact in a recursion."""
    distinct: float = 0.15
    """Checking one row for a duplicate (c_l)."""


def costs_of(context: Context) -> Costs:
    measured = context.knowledge.statistics.get("costs", {})
    return Costs(**{f.name: float(measured[f.name]) for f in fields(Costs) if f.name in measured})
