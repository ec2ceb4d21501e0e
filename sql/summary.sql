-- The triggers that keep the summary true in every snapshot. They run as the writer.

-- Keeps terms from moving until the transaction ends. `seen` is the epoch that its ids are from.
CREATE FUNCTION omqa_internal.hold_epoch(kb_schema text, seen uuid)
RETURNS void VOLATILE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  held uuid;
BEGIN
  EXECUTE format('SELECT epoch FROM %I.state FOR KEY SHARE', kb_schema) INTO held;
  IF held IS NULL OR held IS DISTINCT FROM seen THEN
    RAISE serialization_failure USING
      MESSAGE = 'could not serialize access: the knowledge base was summarized meanwhile',
      HINT = 'Run the transaction again.';
  END IF;
END $$;

-- STABLE, so that it sees what the writing statement saw.
CREATE FUNCTION omqa_internal.check_epoch()
RETURNS trigger STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('SELECT omqa_internal.hold_epoch($1, (SELECT epoch FROM %I.state))',
    TG_TABLE_SCHEMA) USING TG_TABLE_SCHEMA::text;
  RETURN NULL;
END $$;

-- Waits for all writers and shuts them out. Those with an older snapshot will fail in hold_epoch.
-- If our own snapshot misses a committed write, the cascade to summary_changes fails here.
CREATE FUNCTION omqa_internal.begin_epoch(kb_schema text)
RETURNS void VOLATILE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('LOCK %I.state IN EXCLUSIVE MODE', kb_schema);
  EXECUTE format('UPDATE %I.state SET epoch = gen_random_uuid()', kb_schema);
END $$;

-- Moves the appended counts into the summary, unless another transaction is doing so.
CREATE FUNCTION omqa_internal.fold(kb_schema text)
RETURNS void VOLATILE SET search_path = pg_catalog, pg_temp SET jit = off LANGUAGE plpgsql AS $$
DECLARE
  fold bigint;
BEGIN
  -- A reader that has seen one of the latest folds fetches only the rows changed since.
  EXECUTE format($sql$
    UPDATE %1$I.folds SET latest = nextval('%1$I.revision_numbers') || latest[:63]
    WHERE ctid = (SELECT ctid FROM %1$I.folds FOR UPDATE SKIP LOCKED)
    RETURNING latest[1]
  $sql$, kb_schema) INTO fold;
  IF fold IS NOT NULL THEN
    EXECUTE format($sql$
      WITH folded AS (DELETE FROM %1$I.summary_changes RETURNING counts)
      INSERT INTO %1$I.summary AS s
      SELECT (c->0)::bigint, translate(c->>1, '[]', '{}')::int[], sum((c->2)::bigint), $1
      FROM folded, jsonb_array_elements(counts) c GROUP BY 1, 2
      ON CONFLICT (predicate, blocks) DO UPDATE SET facts = s.facts + excluded.facts, fold = $1
    $sql$, kb_schema) USING fold;
  END IF;
EXCEPTION WHEN serialization_failure THEN
  NULL;  -- There was a fold after our snapshot.
END $$;

-- Counts the rows of a query that has a `sign` beside the columns. The predicate is a column or a
-- number. One row is appended and no shared row is updated, so writers do not queue here.
CREATE FUNCTION omqa_internal.counting_sql(
  kb_schema text, signed_rows text, predicate text, columns text[]
) RETURNS text STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  blocks text := array_to_string(columns, ' >> 40, ') || ' >> 40';
BEGIN
  RETURN format($sql$
    WITH appended AS (
      INSERT INTO %1$I.summary_changes (epoch, counts)
      SELECT (SELECT epoch FROM %1$I.state), jsonb_agg(entry) FROM (
        SELECT jsonb_build_array(%3$s, jsonb_build_array(%4$s), sum(sign)) AS entry
        FROM (%2$s) changed GROUP BY %5$s HAVING sum(sign) <> 0
      ) entries HAVING count(*) > 0
      RETURNING number %% 64 = 0 OR jsonb_array_length(counts) > 200 AS is_due)
    SELECT omqa_internal.fold(%1$L) FROM appended WHERE is_due
  $sql$, kb_schema, signed_rows, predicate, blocks,
    concat_ws(', ', CASE predicate WHEN 'predicate' THEN predicate END, blocks));
END $$;

CREATE FUNCTION omqa_internal.append_counts(
  kb_schema text, signed_rows text, predicate text, columns text[]
) RETURNS void VOLATILE SET search_path = pg_catalog, pg_temp SET jit = off LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE omqa_internal.counting_sql(kb_schema, signed_rows, predicate, columns);
END $$;

-- A property that is getting its own table would leave rows behind in the shared one.
CREATE FUNCTION omqa_internal.keep_shared(kb_schema text, predicates bigint[])
RETURNS void VOLATILE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  moved text;
BEGIN
  EXECUTE format('SELECT FROM %I.property_locks WHERE slot = ANY ($1) FOR SHARE', kb_schema)
    USING ARRAY(SELECT (unnest(predicates) & 1023)::int);
  EXECUTE format('SELECT name FROM %I.property_tables WHERE predicate = ANY ($1)', kb_schema)
    INTO moved USING predicates;
  IF moved IS NOT NULL THEN
    RAISE check_violation USING
      MESSAGE = format('the facts of this property belong in %I.%I', kb_schema, moved);
  END IF;
END $$;

-- The statements that bring the summary up to date with one write.
CREATE FUNCTION omqa_internal.upkeep(
  kb_schema text, relation text, operation text, predicate text, columns text[]
) RETURNS text[] VOLATILE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  added text := 'SELECT *, 1 AS sign FROM new_rows';
  removed text := 'SELECT *, -1 AS sign FROM old_rows';
  steps text[];
  method text;
BEGIN
  IF operation = 'TRUNCATE' THEN
    removed := format('SELECT *, -1 AS sign FROM %I.%I', kb_schema, relation);
    -- TRUNCATE also removes rows that an older snapshot cannot count.
    IF current_setting('transaction_isolation') <> 'read committed' THEN
      steps := steps || format('SELECT omqa_internal.begin_epoch(%L)', kb_schema);
    END IF;
  END IF;
  steps := steps || omqa_internal.counting_sql(kb_schema, CASE operation WHEN 'INSERT' THEN added
    WHEN 'UPDATE' THEN added || ' UNION ALL ' || removed ELSE removed END, predicate, columns);
  IF operation IN ('DELETE', 'TRUNCATE') THEN
    RETURN steps;
  END IF;
  IF relation = 'property_facts' THEN
    steps := steps || format(
      'SELECT omqa_internal.keep_shared(%L, ARRAY(SELECT DISTINCT predicate FROM new_rows))',
      kb_schema);
  END IF;
  EXECUTE format('SELECT method FROM %I.state', kb_schema) INTO method;
  IF method = 'concepts' THEN
    steps := steps || CASE relation WHEN 'terms' THEN omqa_internal.new_images_sql(kb_schema)
      ELSE omqa_internal.new_concept_facts_sql(kb_schema, predicate, columns) END;
  END IF;
  RETURN steps;
END $$;

-- Only the trigger function itself sees the transition tables. It does no more than that needs,
-- because a backend keeps a compiled copy for each trigger, and every DDL statement visits them all.
CREATE FUNCTION omqa_internal.count_changes()
RETURNS trigger VOLATILE SET search_path = pg_catalog, pg_temp SET jit = off SET work_mem = '16MB'
LANGUAGE plpgsql AS $$
DECLARE
  step text;
BEGIN
  FOREACH step IN ARRAY omqa_internal.upkeep(
    TG_TABLE_SCHEMA::text, TG_TABLE_NAME::text, TG_OP, TG_ARGV[0], TG_ARGV[1]::text[])
  LOOP
    EXECUTE step;
  END LOOP;
  RETURN NULL;
END $$;

-- A part's token is the set of its revisions in sight. No number is used twice, so neither a
-- rollback nor a late commit can make two states look alike, and no writer waits for another.
CREATE FUNCTION omqa_internal.note_revision()
RETURNS trigger VOLATILE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF TG_ARGV[0] = 'mappings' THEN  -- In format 1, no other trigger sees them deleted.
    PERFORM omqa_internal.require_admin(TG_TABLE_SCHEMA::text);
  END IF;
  BEGIN
    EXECUTE format('DELETE FROM %1$I.revisions WHERE number IN ('
      'SELECT number FROM %1$I.revisions WHERE part = $1 FOR UPDATE SKIP LOCKED)', TG_TABLE_SCHEMA)
      USING TG_ARGV[0];
  EXCEPTION WHEN serialization_failure THEN
    NULL;  -- They are deleted already.
  END;
  EXECUTE format('INSERT INTO %I.revisions (part) VALUES ($1)', TG_TABLE_SCHEMA) USING TG_ARGV[0];
  RETURN NULL;
END $$;

CREATE FUNCTION omqa_summary(kb text DEFAULT 'default')
RETURNS TABLE (predicate text, blocks text[], facts bigint)
STABLE SET jit = off AS @python(summaries.summary);
COMMENT ON FUNCTION omqa_summary IS 'One row per summary fact, with the number of facts that it stands for';

CREATE FUNCTION omqa_summarize(kb text DEFAULT 'default', method text DEFAULT 'types') RETURNS void
VOLATILE SET jit = off SET work_mem = '64MB' AS @python(summaries.summarize);
COMMENT ON FUNCTION omqa_summarize IS 'Rebuilds the summary, by the method types or concepts';
