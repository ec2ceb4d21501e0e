-- Queries. Python compiles and PostgreSQL executes, in one STABLE function and so on one snapshot.

CREATE FUNCTION omqa_internal.statement(shape text, cq text, kb text, options jsonb, bind jsonb)
RETURNS text STABLE AS @python(asking.statement);

-- RETURN QUERY EXECUTE keeps the rows out of Python and allows a parallel plan. JIT starts on a
-- plan's total cost, and would spend longer on a wide union than running it takes.
CREATE FUNCTION omqa_answer(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS SETOF text[] STABLE LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET standard_conforming_strings = on
AS $$ BEGIN
  RETURN QUERY EXECUTE omqa_internal.statement('arrays', cq, kb, options, bind);
END $$;
COMMENT ON FUNCTION omqa_answer IS 'The certain answers of a query, one array each';

CREATE FUNCTION omqa_ask(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS boolean STABLE LANGUAGE plpgsql
SET search_path = pg_catalog, pg_temp SET jit = off SET standard_conforming_strings = on
AS $$ DECLARE
  holds boolean;
BEGIN
  EXECUTE omqa_internal.statement('truth', cq, kb, options, bind) INTO holds;
  RETURN holds;
END $$;
COMMENT ON FUNCTION omqa_ask IS 'Whether a query has an answer';

CREATE FUNCTION omqa_sql(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS text STABLE SET jit = off SET standard_conforming_strings = on AS @python(asking.sql);
COMMENT ON FUNCTION omqa_sql IS 'The SQL that omqa_answer would run on the data as it is now';

CREATE FUNCTION omqa_rewrite(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS SETOF text STABLE SET jit = off SET standard_conforming_strings = on
AS @python(asking.rewrite);
COMMENT ON FUNCTION omqa_rewrite IS 'The rewriting of a query, one rule a row';

CREATE FUNCTION omqa_explain(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS SETOF text STABLE SET jit = off SET standard_conforming_strings = on
AS @python(asking.explain);
COMMENT ON FUNCTION omqa_explain IS 'What each stage of compiling a query did';

CREATE FUNCTION omqa_create_view(
  name text, cq text, kb text DEFAULT 'default', types jsonb DEFAULT '{}')
RETURNS void VOLATILE AS @python(views.create_view, search_path);
COMMENT ON FUNCTION omqa_create_view IS 'Creates a view of the answers of a query';
