-- Queries. Python compiles and PostgreSQL executes, in one STABLE function and so on one snapshot.

CREATE FUNCTION omqa_internal.statement(shape text, cq text, kb text, options jsonb, bind jsonb)
RETURNS text STABLE AS @python(asking.statement);

-- Users' functions, which sources and policies call, expect the caller's search path. Our SQL must
-- not be read by it. So a statement is parsed under a fixed path, and has this call as its first
-- item of FROM: the planner evaluates it, as it is IMMUTABLE, before it looks at anything else.
CREATE FUNCTION omqa_internal.enter_path(path text) RETURNS text
IMMUTABLE PARALLEL SAFE LANGUAGE plpgsql AS $$
BEGIN
  RETURN pg_catalog.set_config('search_path', path, true);
END $$;

-- Raises the error of a statement again, with the name of the mapping that caused it, if one did.
CREATE FUNCTION omqa_internal.blame_mapping(
  kb text, statement text, code text, message text, detail text, hint text)
RETURNS void STABLE AS @python(mapping.blame);

CREATE FUNCTION omqa_answer(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS SETOF text[] STABLE AS @execute(omqa_internal.statement('arrays', cq, kb, options, bind));
COMMENT ON FUNCTION omqa_answer IS 'The certain answers of a query, one array each';

CREATE FUNCTION omqa_ask(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS boolean STABLE AS @execute(omqa_internal.statement('truth', cq, kb, options, bind));
COMMENT ON FUNCTION omqa_ask IS 'Whether a query has an answer';

CREATE FUNCTION omqa_sql(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS text STABLE SET jit = off AS @python(asking.sql);
COMMENT ON FUNCTION omqa_sql IS 'The SQL that omqa_answer would run on the data as it is now';

CREATE FUNCTION omqa_rewrite(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS SETOF text STABLE SET jit = off
AS @python(asking.rewrite);
COMMENT ON FUNCTION omqa_rewrite IS 'The rewriting of a query, one rule a row';

CREATE FUNCTION omqa_explain(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS SETOF text STABLE SET jit = off
AS @python(asking.explain);
COMMENT ON FUNCTION omqa_explain IS 'What each stage of compiling a query did';

CREATE FUNCTION omqa_create_view(
  name text, cq text, kb text DEFAULT 'default', types jsonb DEFAULT '{}')
RETURNS void VOLATILE AS @python(views.create_view, search_path);
COMMENT ON FUNCTION omqa_create_view IS 'Creates a view of the answers of a query';
