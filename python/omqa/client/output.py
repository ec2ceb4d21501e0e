"""Prints rows as a table, CSV, TSV or JSON."""

import csv
import json
import re
from collections.abc import Iterable, Sequence
from typing import TextIO

from tabulate import tabulate

FORMATS = ("table", "csv", "tsv", "json")

TextRows = Iterable[Sequence[str | None]]

_FORMULA = re.compile(r"[=@\t\r]|[+-](?!(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\Z)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_TSV_ESCAPES = str.maketrans({"\\": "\\\\", "\t": "\\t", "\n": "\\n", "\r": "\\r"})


def write_rows(
    out: TextIO, format: str, names: Sequence[str], rows: TextRows, *, raw: bool = False
) -> None:
    """Print rows, in which None is an unbound variable. `raw` leaves formulas unguarded."""
    if format == "table":
        _write_table(out, names, rows)
    elif format == "json":
        _write_json(out, names, rows)
    else:
        cells = ([(cell or "") if raw else as_text(cell or "") for cell in row] for row in rows)
        (_write_csv if format == "csv" else _write_tsv)(out, names, cells)


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running the cell as a formula.

    >>> [as_text(cell) for cell in ("=1+1", "-2+A1", "-2.5", "a=b")]
    ["'=1+1", "'-2+A1", '-2.5', 'a=b']
    """
    return f"'{cell}" if _FORMULA.match(cell) else cell


def visible(text: str) -> str:
    """Escape the characters that a terminal would obey."""
    return _CONTROL.sub(lambda control: repr(control[0])[1:-1], text)


def _write_table(out: TextIO, names: Sequence[str], rows: TextRows) -> None:
    cells = [[visible(cell or "") for cell in row] for row in rows]
    headers = [visible(name) for name in names]
    table = tabulate(cells, headers, tablefmt="presto", disable_numparse=bool(cells))
    print(table, f"({len(cells)} {'row' if len(cells) == 1 else 'rows'})", sep="\n", file=out)


def _write_json(out: TextIO, names: Sequence[str], rows: TextRows) -> None:
    separator = "[\n"
    for row in rows:
        out.write(separator + json.dumps(dict(zip(names, row, strict=True)), ensure_ascii=False))
        separator = ",\n"
    out.write("[]\n" if separator == "[\n" else "\n]\n")


def _write_csv(out: TextIO, names: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    writer = csv.writer(out)
    writer.writerow(names)
    writer.writerows(rows)


def _write_tsv(out: TextIO, names: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(*names, sep="\t", file=out)
    for row in rows:
        print(*(cell.translate(_TSV_ESCAPES) for cell in row), sep="\t", file=out)
