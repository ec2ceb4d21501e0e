"""omqa query, explain, check, summary and export."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import click
from psycopg import sql

from omqa.client.database import gives_graph
from omqa.client.output import FORMATS, visible, write_rows
from omqa.client.session import Command, Target, connected

INCONSISTENT = 3


def _json_object(_: click.Context, __: click.Parameter, text: str | None) -> sql.Literal | None:
    """Check an option's JSON. It is sent as it was written, since Python would round numbers."""
    try:
        if text is not None and not isinstance(json.loads(text), dict):
            raise ValueError("it has to be an object")
    except (ValueError, RecursionError) as error:
        raise click.BadParameter(f"not a JSON object: {error}") from None
    return None if text is None else sql.Literal(text)


def _stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _query_arguments(command: Command) -> Command:
    json_option: dict[str, Any] = {"metavar": "JSON", "callback": _json_object}
    return _stacked(
        click.argument("text", required=False),
        click.option("-f", "--file", type=click.File("rb"), help="Read the query from a file."),
        click.option("--bind", help="""Values of variables: '{"name": "Ann"}'.""", **json_option),
        click.option("--options", help="""For example '{"limit": 10}'.""", **json_option),
    )(command)


def _format_options(command: Command) -> Command:
    return _stacked(
        click.option("--format", type=click.Choice(FORMATS), default="table", show_default=True),
        click.option("--raw", is_flag=True, help="In CSV and TSV, put no ' before a formula."),
    )(command)


def _query_text(text: str | None, file: BinaryIO | None) -> str:
    if text is not None and file is None:
        return text
    if text is None and file is not None:
        from omqa.syntax.source import decode_text

        return decode_text(file)
    raise click.UsageError("give the query either as TEXT or with -f FILE")


def _print_line(line: str) -> None:
    print("\n".join(map(visible, line.split("\n"))) if sys.stdout.isatty() else line)


@click.command(short_help="Print the certain answers to a query.")
@_query_arguments
@_format_options
@connected
def query(
    target: Target, text: str | None, file: BinaryIO | None, format: str, raw: bool, **named: Any
) -> None:
    """Print the certain answers to a rule, a DLGP query or a SPARQL query.

    A yes-or-no query prints true or false, and CONSTRUCT and DESCRIBE print N-Triples.

    \b
      omqa query 'q(?who) :- Employee(?who), worksOn(?who, ?project)'
      omqa query -f report.rq --format csv > report.csv
    """
    text = _query_text(text, file)
    with target.open() as kb:
        if gives_graph(text):
            for (line,) in kb.stream("omqa_construct", text, **named):
                _print_line(line)
        elif names := [name for name, _ in kb.rows("omqa_columns", text)]:
            answers = (answer for (answer,) in kb.stream("omqa_answer", text, **named))
            write_rows(sys.stdout, format, names, answers, raw=raw)
        else:
            print(json.dumps(kb.value("omqa_ask", text, **named)))


@click.command()
@_query_arguments
@click.option("--sql", "function", flag_value="omqa_sql", help="Print the SQL instead.")
@click.option("--rewriting", "function", flag_value="omqa_rewrite", help="Or the rewriting.")
@connected
def explain(
    target: Target, text: str | None, file: BinaryIO | None, function: str | None, **named: Any
) -> None:
    """Show how a query is rewritten, pruned and planned."""
    text = _query_text(text, file)
    with target.open() as kb:
        for (line,) in kb.stream(function or "omqa_explain", text, **named):
            _print_line(line)


@click.command()
@_format_options
@connected
def check(target: Target, format: str, raw: bool) -> None:
    """List the violated disjointness axioms and constraints. Exits with 3 if there are any."""
    with target.open() as kb:
        violations = [(axiom, " ".join(terms)) for axiom, terms in kb.stream("omqa_check")]
    if violations or format != "table":
        write_rows(sys.stdout, format, ("axiom", "witnesses"), violations, raw=raw)
    else:
        print("consistent")
    sys.exit(INCONSISTENT if violations else 0)


@click.command(short_help="Print or draw the summary.")
@_format_options
@click.option("--svg", type=click.Path(dir_okay=False, path_type=Path), help="Draw it instead.")
@connected
def summary(target: Target, format: str, raw: bool, svg: Path | None) -> None:
    """Print or draw the summary: how many facts each predicate has between blocks of terms."""
    with target.open() as kb:
        facts = list(kb.stream("omqa_summary"))
    if svg:
        from omqa.client.drawing import draw_summary

        svg.write_text(draw_summary(target.kb, facts), encoding="utf-8")
    else:
        rows = ((predicate, " → ".join(blocks), str(n or "")) for predicate, blocks, n in facts)
        write_rows(sys.stdout, format, ("predicate", "blocks", "facts"), rows, raw=raw)


@click.command(short_help="Print all asserted facts as N-Triples.")
@connected
def export(target: Target) -> None:
    """Print every stored or mapped fact once, as N-Triples. Axioms and inferences are left out.

    \b
      omqa export -d staff | gzip > staff.nt.gz
    """
    with target.open() as kb:
        for (line,) in kb.stream("omqa_export"):
            _print_line(line)
