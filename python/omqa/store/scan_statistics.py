"""What PostgreSQL expects of the facts of a mapping assertion, for the join orderer."""

from math import prod
from weakref import WeakKeyDictionary

from omqa.core.context import ScanStatistics
from omqa.mapping.assertions import Assertion
from omqa.physical.plans import UNKNOWN_ROWS, Plan, column_names
from omqa.sqlgen.answers import sql_of
from omqa.store.source_statistics import SourceEstimator

_queries: WeakKeyDictionary[Assertion, str] = WeakKeyDictionary()


def scan_statistics(assertion: Assertion, estimator: SourceEstimator) -> ScanStatistics:
    select = assertion.select
    largest = max((item.source.rows for item in select.inputs), default=1.0)
    columns = column_names(len(select.head_values))
    if largest < UNKNOWN_ROWS and not assertion.view.opaque:
        # Asking the planner about a small table takes longer than reading it.
        rows, values = largest, [largest] * len(columns)
    else:
        if assertion not in _queries:
            _queries[assertion] = sql_of(Plan(select))
        rows, by_column = estimator.estimate(_queries[assertion], columns)
        values = [by_column[name] for name in columns]
    numbers = iter(values)
    distinct = [min(rows, prod(next(numbers) for _ in term.values)) for term in select.head]
    return ScanStatistics(rows, distinct, assertion.indexed)
