"""Expands the two macros that stand for the body of a SQL function.

`AS @python(module.function)` calls a function of omqa.server. PL/Python puts a class name and a
traceback on every exception that leaves a function. So the Python function is a hidden one that
*returns* its failure, and the declared function is a few lines of PL/pgSQL that raise it. With
`@python(module.function, search_path)` the function also gets the caller's search path as the
keyword `search_path`, to resolve the names in a user's SQL.

`AS @execute(call)` runs the statement that a call returns, and gives its rows. The function
needs a parameter `kb`.

Both fix the settings that our SQL depends on.
"""

import re

from omqa.extension.signature import Signature, read_signature

_CALL = re.compile(
    r"^(?P<head>CREATE\s+(?:OR\s+REPLACE\s+)?FUNCTION\b(?:(?!^CREATE\b).)*?)\s+AS\s+"
    r"(?:@python\((?P<target>[\w.]+)(?P<path>,\s*search_path)?|@execute\((?P<call>[^;]+))\)\s*;",
    re.DOTALL | re.MULTILINE,
)
_INHERITED = re.compile(r"\b(?:IMMUTABLE|STABLE|VOLATILE|PARALLEL \w+)\b", re.IGNORECASE)
_PIN = "SET search_path = pg_catalog, pg_temp"
_SETTINGS = (
    "SET standard_conforming_strings = on SET extra_float_digits = 1"
    " SET quote_all_identifiers = off"
)

# RETURN QUERY EXECUTE keeps the rows out of Python and allows a parallel plan. JIT starts on a
# plan's total cost, and would spend longer on a wide union than running it takes. A SET clause
# would hide the caller's search path, so every name here is qualified.
_EXECUTE = """\
{head}
SET jit = off {settings} LANGUAGE plpgsql AS $execute$
DECLARE
  path pg_catalog.text := pg_catalog.current_setting('search_path');
  entered pg_catalog.text;
  statement pg_catalog.text;
  detail pg_catalog.text;
  hint pg_catalog.text;{declaration}
BEGIN
  statement := {call};
  BEGIN
    entered := pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
    {run};
    entered := pg_catalog.set_config('search_path', path, true);
  EXCEPTION WHEN OTHERS THEN
    GET STACKED DIAGNOSTICS detail = PG_EXCEPTION_DETAIL, hint = PG_EXCEPTION_HINT;
    PERFORM omqa_internal.blame_mapping(kb, statement, SQLSTATE, SQLERRM, detail, hint);
  END;
  RETURN{result};
END $execute$;"""

_PYTHON = """\
if "call" not in SD:
    try:
        import sys
        path = plpy.execute("SELECT omqa_internal.library_path() AS path")[0]["path"]
        if path not in sys.path:
            sys.path.insert(0, path)
        from omqa.server.entry import Function
    except plpy.spiexceptions.QueryCanceled as error:
        failure = [error.sqlstate, str(error), None, None]
        return {failed}
    except ImportError as error:
        failure = ["58P01", "the Python library of omqa {version} cannot be loaded: %s" % error,
                   "It belongs in %s." % path, 'Run "omqa install" on the server.']
        return {failed}
    SD["call"] = Function({arguments})
return SD["call"].{method}(args)"""

# RAISE refuses a null option, and shows an empty one.
_RAISE = """\
IF outcome.failure IS NOT NULL THEN
    IF outcome.failure[3] IS NULL AND outcome.failure[4] IS NULL THEN
      RAISE USING ERRCODE = outcome.failure[1], MESSAGE = outcome.failure[2];
    ELSIF outcome.failure[3] IS NULL THEN
      RAISE USING ERRCODE = outcome.failure[1], MESSAGE = outcome.failure[2],
        HINT = outcome.failure[4];
    ELSIF outcome.failure[4] IS NULL THEN
      RAISE USING ERRCODE = outcome.failure[1], MESSAGE = outcome.failure[2],
        DETAIL = outcome.failure[3];
    END IF;
    RAISE USING ERRCODE = outcome.failure[1], MESSAGE = outcome.failure[2],
      DETAIL = outcome.failure[3], HINT = outcome.failure[4];
  END IF;"""


def expand_macros(sql: str, version: str) -> str:
    return _CALL.sub(lambda call: _execute(call) if call["call"] else _python(call, version), sql)


def _execute(call: re.Match[str]) -> str:
    function = read_signature(call["head"])
    return _EXECUTE.format(
        head=call["head"],
        settings=_SETTINGS,
        call=call["call"],
        declaration=""
        if function.is_set
        else f"\n  result pg_catalog.{function.result.replace('boolean', 'bool')};",
        run="RETURN QUERY EXECUTE statement"
        if function.is_set
        else "EXECUTE statement INTO result",
        result="" if function.is_set else " result",
    )


def _python(call: re.Match[str], version: str) -> str:
    head, target = call["head"], call["target"]
    function = read_signature(head)
    is_definer = "SECURITY DEFINER" in function.attributes.upper()
    parameters = [(name, type_) for name, type_ in function.parameters]
    values = [f"${position}" for position in range(1, len(parameters) + 1)]
    # The path always comes last. It has a name only where the function asks for it.
    parameters.append(("search_path" if call["path"] else "", "text"))
    values.append("pg_catalog.current_setting('search_path')")
    results = [column.type for column in function.columns]
    results = results or ["boolean" if function.result.lower() == "void" else function.result]
    hidden = "omqa_internal.py_" + function.name.removeprefix("omqa_internal.").split(".")[-1]
    inputs = [type_ for _, type_ in parameters]
    outputs = ["OUT failure text[]", *(f"OUT c{i} {type_}" for i, type_ in enumerate(results))]
    statements = [
        f"CREATE FUNCTION {hidden}({', '.join(inputs + outputs)})\n"
        f"RETURNS {'SETOF ' * function.is_set}record "
        f"{' '.join(_INHERITED.findall(function.attributes))} {_PIN} {_SETTINGS}\n"
        "LANGUAGE plpython3u AS $python$\n"
        f"{_python_body(function, target, parameters, results, version)}\n$python$;",
        f"{head}\n{_PIN * is_definer}\nLANGUAGE plpgsql AS $wrapper$\n"
        f"""{_wrapper_body(function, f"{hidden}({', '.join(values)})")}\n$wrapper$;""",
    ]
    if is_definer:
        statements.append(f"REVOKE ALL ON FUNCTION {hidden}({', '.join(inputs)}) FROM PUBLIC;")
    return "\n".join(statements)


def _python_body(
    function: Signature,
    target: str,
    parameters: list[tuple[str, str]],
    results: list[str],
    version: str,
) -> str:
    failed = "(failure" + ", None" * len(results) + ")"
    return _PYTHON.format(
        failed=f"[{failed}]" if function.is_set else failed,
        version=version,
        arguments=", ".join(map(repr, (version, target, parameters, results))),
        method="rows" if function.is_set else "row",
    )


def _wrapper_body(function: Signature, call: str) -> str:
    give = "".join(f'"{name}" := outcome.c{i}; ' for i, (name, _) in enumerate(function.columns))
    give += "RETURN NEXT" if function.is_set else "RETURN"
    give += ";" if function.result.lower() in ("", "void") else " outcome.c0;"
    if function.is_set:
        steps = f"FOR outcome IN SELECT * FROM {call} LOOP\n  {_RAISE}\n  {give}\n  END LOOP;"
    else:
        steps = f"outcome := {call};\n  {_RAISE}\n  {give}"
    return f"DECLARE\n  outcome pg_catalog.record;\nBEGIN\n  {steps}\nEND"
