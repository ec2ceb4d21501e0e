-- What PostgreSQL's planner expects of a mapping's source. These functions run as the asker.

-- Null if the query cannot be planned. VOLATILE only because a STABLE function may not EXPLAIN.
CREATE FUNCTION omqa_internal.plan_of(query text) RETURNS jsonb
VOLATILE SET search_path = pg_catalog, pg_temp SET standard_conforming_strings = on
SET jit = off SET max_parallel_workers_per_gather = 0 LANGUAGE plpgsql AS $$
DECLARE
  plan json;
BEGIN
  EXECUTE 'EXPLAIN (VERBOSE, FORMAT JSON) ' || query INTO plan;
  PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
  RETURN plan::jsonb -> 0 -> 'Plan';
EXCEPTION WHEN OTHERS THEN
  RETURN NULL;
END $$;

-- The rows of a query, and the relations that it scans.
CREATE FUNCTION omqa_internal.estimate_source(query text, OUT rows float8, OUT relations oid[])
VOLATILE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  plan jsonb := omqa_internal.plan_of(query);
BEGIN
  rows := plan -> 'Plan Rows';
  relations := ARRAY(
    SELECT DISTINCT c.oid
    FROM jsonb_path_query(plan, 'strict $.** ? (exists (@."Relation Name"))') scan
    JOIN pg_namespace n ON nspname = (scan ->> 'Schema')::name
    JOIN pg_class c ON (relname, relnamespace) = ((scan ->> 'Relation Name')::name, n.oid));
END $$;
