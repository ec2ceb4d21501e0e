"""The planner's estimates for the sources of mappings, cached until their tables change."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from omqa.store import spi
from omqa.store.search_path import under_callers_path

DEFAULT_ROWS = 1000.0
"""For a source that cannot be planned. The query that reads it will say why."""
_MOST_SOURCES = 4096
_MARKED_GROWTH = 1.5

_ESTIMATE = "SELECT rows, relations::int8[] FROM omqa_internal.estimate_source($1)"
# A standby counts no ANALYZE, but sees the new number of rows.
_STATES = """
SELECT oid::int8 AS oid, coalesce(pg_relation_size(oid), 0) AS bytes, reltuples,
  pg_stat_get_analyze_count(oid) + pg_stat_get_autoanalyze_count(oid) AS analyses
FROM pg_class WHERE oid = ANY ($1::oid[])"""


class _TableState(NamedTuple):
    size: int
    statistics: Hashable

    def is_like(self, other: "_TableState") -> bool:
        small, large = sorted((self.size, other.size))
        return self.statistics == other.statistics and large <= small * _MARKED_GROWTH


_DROPPED = _TableState(0, None)


@dataclass
class _SourceEstimate:
    rows: float
    tables: Mapping[int, _TableState]
    distinct_values: dict[str, float] = field(default_factory=dict)


_estimates: dict[tuple[str, str], _SourceEstimate] = {}


class SourceEstimator:
    """For one snapshot, during which each table is looked at once."""

    def __init__(self, role: str):
        self._role = role
        self._states: dict[int, _TableState] = {}
        self._unplannable: set[str] = set()

    def estimate(self, sql: str, columns: Sequence[str]) -> tuple[float, Mapping[str, float]]:
        if (estimate := self._current(sql)) is None:
            return DEFAULT_ROWS, dict.fromkeys(columns, DEFAULT_ROWS)
        known = estimate.distinct_values
        for column in set(columns) - known.keys():
            values, _ = _planned(f"SELECT DISTINCT {spi.quote(column)} FROM ({sql}\n) source")
            known[column] = min(values or estimate.rows, estimate.rows)
        return estimate.rows, {column: known[column] for column in columns}

    def _current(self, sql: str) -> _SourceEstimate | None:
        if sql in self._unplannable:
            return None
        if estimate := _estimates.get((self._role, sql)):
            now = self._states_of(list(estimate.tables))
            if all(now[oid].is_like(then) for oid, then in estimate.tables.items()):
                return estimate
        rows, relations = _planned(f"SELECT * FROM ({sql}\n) source")
        if rows is None:
            self._unplannable.add(sql)
            return None
        estimate = _SourceEstimate(max(rows, 1.0), self._states_of(relations))
        # A plan that scans nothing, as for a table without partitions, tells of no later change.
        if relations:
            if len(_estimates) >= _MOST_SOURCES:
                del _estimates[next(iter(_estimates))]
            _estimates[self._role, sql] = estimate
        return estimate

    def _states_of(self, relations: Sequence[int]) -> dict[int, _TableState]:
        if unseen := [oid for oid in relations if oid not in self._states]:
            self._states |= dict.fromkeys(unseen, _DROPPED)
            for oid, size, *statistics in spi.rows(_STATES, unseen):
                self._states[oid] = _TableState(size, tuple(statistics))
        return {oid: self._states[oid] for oid in relations}


def _planned(query: str) -> tuple[float | None, list[int]]:
    rows, relations = spi.rows(_ESTIMATE, under_callers_path(query))[0]
    return rows, relations
