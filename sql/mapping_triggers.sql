-- Which mappings are empty. That is all the summary needs to know of a mapped table.
--
-- Only the step from empty to not empty can lose an answer, so only a table with an empty mapping
-- has a trigger. A *watch* lists that table's conditions that no row met, and the trigger strikes
-- one off when a row does. The list is believed only while the catalogs say exactly what they said
-- when the rows were read, so no kind of DDL has to be foreseen. It is not dumped.

CREATE TABLE omqa_internal.watches (
  id text PRIMARY KEY,  -- Of the mapped relation.
  examined text[] NOT NULL,  -- The keys of all conditions, met or not.
  keys text[] NOT NULL,  -- Those of the unmet ones,
  tests text[] NOT NULL,  -- and their SQL over NEW,
  columns text[] NOT NULL,  -- which reads these.
  function_name text,
  members oid[],
  fingerprint text);
ALTER TABLE omqa_internal.watches ENABLE ROW LEVEL SECURITY;

-- Writers only append, so none waits for another. A test is unmet while all rows list its place.
CREATE TABLE omqa_internal.watch_notes (function_name text NOT NULL, unmet int[] NOT NULL);
CREATE INDEX ON omqa_internal.watch_notes (function_name);
ALTER TABLE omqa_internal.watch_notes ENABLE ROW LEVEL SECURITY, REPLICA IDENTITY FULL;

-- The place tells apart the versions that one transaction wrote.
CREATE FUNCTION omqa_internal.row_version(writer xid, place tid) RETURNS bigint STABLE
RETURN pg_catalog.hashtextextended(writer::text || place::text, 0::bigint);

-- The versions of the catalog rows that a watch rests on: the tables and their files, the links
-- between them, the tested columns, and the trigger. DDL that touches one, even if undone by more
-- DDL, leaves a new version. Null if anything is not of a kind that is known to be safe.
-- Every query of a mapping checks it, so it is written for PostgreSQL to inline.
CREATE FUNCTION omqa_internal.fingerprint(members oid[], id text, columns text[])
RETURNS TABLE (versions text) STABLE
BEGIN ATOMIC
  SELECT CASE WHEN pg_catalog.bool_and(is_safe)
    THEN pg_catalog.sum(pg_catalog.hashtextextended(version, 0::bigint))::text END
  FROM pg_catalog.unnest(members) member, LATERAL (
    SELECT ROW(c.oid, relfilenode, tested.versions, firing, CASE WHEN relhassubclass THEN (
        SELECT pg_catalog.sum(omqa_internal.row_version(i.xmin, i.ctid))
        FROM pg_catalog.pg_inherits i WHERE inhparent = c.oid) END)::text AS version,
      (relkind = 'p' OR relkind = 'r' AND firing IS NOT NULL
          AND relam = (SELECT oid FROM pg_catalog.pg_am WHERE amname = 'heap'))
        AND relpersistence IN ('p', 'u') AND NOT relrowsecurity
        AND tested.safe = pg_catalog.cardinality(columns) AS is_safe
    FROM pg_catalog.pg_class c,
      LATERAL (
        SELECT pg_catalog.sum(omqa_internal.row_version(a.xmin, a.ctid)) AS versions,
          pg_catalog.count(*) FILTER (WHERE attnum > 0 AND attgenerated IN ('', 's')) AS safe
        FROM pg_catalog.pg_attribute a
        WHERE attrelid = c.oid AND attname = ANY (columns::name[])) tested,
      LATERAL (
        SELECT pg_catalog.sum(omqa_internal.row_version(t.xmin, t.ctid)) AS firing
        FROM pg_catalog.pg_trigger t
        WHERE tgrelid = c.oid AND tgname = ('omqa_' || id)::name AND tgenabled = 'A') fired
    WHERE c.oid = member OFFSET 0) described;
END;

CREATE FUNCTION omqa_internal.is_owner(relation oid) RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN (
    SELECT bool_and(pg_get_userbyid(relowner) = current_user) FROM pg_class
    WHERE oid = ANY (omqa_internal.members_of(relation)));
END $$;

-- The keys of the tests that no row of the snapshot meets.
CREATE VIEW omqa_internal.unmet_tests WITH (security_barrier) AS
SELECT kb_schema, id, unmet_keys
FROM omqa_internal.watches w JOIN omqa_internal.mapped_relations r USING (id),
  LATERAL (
    SELECT ARRAY(
      SELECT key FROM pg_catalog.unnest(keys) WITH ORDINALITY listed (key, place)
      WHERE NOT EXISTS (
        SELECT FROM omqa_internal.watch_notes n
        WHERE n.function_name = w.function_name AND place <> ALL (unmet) OFFSET 0)) AS unmet_keys
    OFFSET 0) noted
WHERE fingerprint IS NOT NULL AND CASE WHEN unmet_keys[1] IS NOT NULL THEN
  omqa_internal.may_read_whole(relation)
    AND fingerprint = (SELECT versions FROM omqa_internal.fingerprint(members, id, w.columns)) END;

-- By relation. None in a transaction that has written: it may be amid a statement whose triggers
-- have yet to run.
CREATE FUNCTION omqa_internal.unmet_keys(of_schema text) RETURNS text
STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off LANGUAGE plpgsql AS $$
BEGIN
  IF pg_current_xact_id_if_assigned() IS NOT NULL THEN
    RETURN NULL;
  END IF;
  RETURN (
    SELECT coalesce(json_object_agg(id, unmet_keys ORDER BY id), '{}')
    FROM omqa_internal.unmet_tests WHERE kb_schema = of_schema);
END $$;

CREATE VIEW omqa_internal.examined_tests WITH (security_barrier) AS
SELECT id, examined FROM omqa_internal.watches JOIN omqa_internal.mapped_relations USING (id)
WHERE omqa_internal.has_rank(kb_schema, 3);

-- The trigger runs the tests as the table's owner, so only the owner may write them.
CREATE VIEW omqa_internal.owned_watches WITH (security_barrier) AS
SELECT id, examined, keys, tests, columns FROM omqa_internal.watches w
WHERE EXISTS (
  SELECT FROM omqa_internal.mapped_relations r WHERE r.id = w.id
    AND omqa_internal.has_rank(kb_schema, 3) AND omqa_internal.is_owner(relation)
    AND omqa_internal.may_read_whole(relation));

GRANT SELECT ON omqa_internal.unmet_tests, omqa_internal.examined_tests TO PUBLIC;
GRANT SELECT, INSERT, UPDATE ON omqa_internal.owned_watches TO PUBLIC;

-- Defines the trigger function for the tests at these places. After an error in one, it strikes
-- them all off, and the write goes on.
CREATE FUNCTION omqa_internal.define_watch_function(
  kb_schema text, function_name text, owner regrole, tests text[], places int[])
RETURNS void SET search_path = pg_catalog, pg_temp SET check_function_bodies = off
LANGUAGE plpgsql AS $$
DECLARE
  body text := (
    SELECT format($body$
BEGIN
  IF %2$s THEN
    PERFORM omqa_internal.note_row(%1$L, array_remove(ARRAY[%3$s], NULL));
  END IF;
  RETURN NULL;
EXCEPTION WHEN OTHERS OR assert_failure THEN
  PERFORM omqa_internal.note_row(%1$L, '{}');
  RETURN NULL;
END$body$, function_name, string_agg(format('(%s)', tests[place]), ' OR '),
      string_agg(format('CASE WHEN (%s) IS NOT TRUE THEN %s END', tests[place], place), ', '))
    FROM unnest(places) place WHERE tests[place] IS NOT NULL HAVING count(*) > 0);
BEGIN
  EXECUTE format($sql$
    CREATE OR REPLACE FUNCTION %1$I.%2$I() RETURNS trigger LANGUAGE plpgsql %3$s AS %4$L;
    ALTER FUNCTION %1$I.%2$I() OWNER TO %5$s;
    REVOKE ALL ON FUNCTION %1$I.%2$I() FROM PUBLIC;
    ALTER FUNCTION %1$I.%2$I() DEPENDS ON EXTENSION omqa
  $sql$, kb_schema, function_name,
    -- Each SET costs every row its time.
    concat(
      CASE WHEN body IS NOT NULL THEN 'SECURITY DEFINER SET search_path = pg_catalog, pg_temp' END,
      CASE WHEN strpos(body, chr(92)) > 0 THEN ' SET standard_conforming_strings = on' END),
    coalesce(body, 'BEGIN RETURN NULL; END'), owner);
END $$;

-- Notes that all but these tests are met, and takes the others out of the trigger function, so that
-- later rows cost next to nothing. It only ever weakens the summary, so anyone may call it.
CREATE FUNCTION omqa_internal.note_row(function_name text, unmet int[])
RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
#variable_conflict use_variable
DECLARE
  is_noted boolean := false;
  defined record;
BEGIN
  -- Under SERIALIZABLE, reading another writer's notes could make one of the two fail.
  IF current_setting('transaction_isolation') <> 'serializable' THEN
    is_noted := EXISTS (
      SELECT FROM omqa_internal.watch_notes n
      WHERE n.function_name = function_name AND n.unmet <@ unmet);
  END IF;
  IF NOT is_noted THEN
    INSERT INTO omqa_internal.watch_notes VALUES (function_name, unmet);
  END IF;
  -- Only one writer at a time can replace the function. The others do without.
  IF pg_try_advisory_xact_lock(hashtext('omqa'), hashtext(function_name)) THEN
    BEGIN
      -- A function without a watch was restored or replaced, and has nothing to look for.
      FOR defined IN
        SELECT nspname::text, proowner, (
          SELECT tests FROM omqa_internal.watches w WHERE w.function_name = function_name)
        FROM pg_proc JOIN pg_namespace n ON n.oid = pronamespace
        WHERE proname = function_name::name AND proname ^@ 'watch_' AND nspname ^@ 'omqa_kb_'
      LOOP
        PERFORM omqa_internal.define_watch_function(
          defined.nspname, function_name, defined.proowner, defined.tests, unmet);
      END LOOP;
    EXCEPTION WHEN OTHERS THEN
      NULL;  -- An event trigger may forbid DDL. The note is all that matters.
    END;
  END IF;
END $$;

-- With their triggers: those of one relation or of all, but for a current watch's.
CREATE FUNCTION omqa_internal.drop_watch_functions(kb_schema text, id text DEFAULT '')
RETURNS void SET search_path = pg_catalog, pg_temp SET client_min_messages = warning
LANGUAGE plpgsql AS $$
DECLARE
  leftover regprocedure;
BEGIN
  FOR leftover IN
    SELECT oid FROM pg_proc
    WHERE pronamespace = to_regnamespace(quote_ident(kb_schema))
      -- Format 1 counted rows.
      AND (proname ^@ ('watch_' || id) OR proname ^@ ('count_' || id))
      AND NOT EXISTS (SELECT FROM omqa_internal.watches WHERE function_name = proname::text)
  LOOP
    EXECUTE format('DROP FUNCTION %s CASCADE', leftover);
  END LOOP;
  DELETE FROM omqa_internal.watch_notes WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM omqa_internal.watch_notes n
    WHERE NOT EXISTS (SELECT FROM omqa_internal.watches w WHERE w.function_name = n.function_name)
    FOR UPDATE SKIP LOCKED));
EXCEPTION WHEN serialization_failure THEN
  NULL;  -- The next change sweeps them up.
END $$;

CREATE FUNCTION omqa_internal.guard_watch() RETURNS trigger
SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  PERFORM FROM omqa_internal.mapped_relations
  WHERE id = NEW.id AND omqa_internal.has_rank(kb_schema, 3) AND omqa_internal.is_owner(relation);
  IF NOT FOUND THEN
    RAISE insufficient_privilege USING MESSAGE = 'only an admin who owns a table can watch it';
  END IF;
  RETURN NEW;
END $$;

-- The caller has locked the table against writers, and has found no row that meets a test. Each
-- watch has a function of its own, so a writer that replaces an old one does no harm.
CREATE FUNCTION omqa_internal.start_watch() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  mapped record;
  member regclass;
BEGIN
  PERFORM omqa_internal.require_trigger_on('omqa_internal.watches', TG_RELID);
  PERFORM omqa_internal.note_mapped_change();
  NEW.function_name := NULL;
  NEW.fingerprint := NULL;
  IF NEW.tests = '{}' THEN
    RETURN NEW;
  END IF;
  SELECT * INTO STRICT mapped FROM omqa_internal.mapped_relations WHERE id = NEW.id;
  NEW.members := omqa_internal.members_of(mapped.relation);
  NEW.function_name := format('watch_%s_%s', NEW.id, right(gen_random_uuid()::text, 12));
  PERFORM omqa_internal.define_watch_function(mapped.kb_schema, NEW.function_name,
    (SELECT relowner FROM pg_class WHERE oid = mapped.relation), NEW.tests,
    ARRAY(SELECT generate_subscripts(NEW.tests, 1)));
  -- A row trigger fires on the table that holds the row, whichever the statement names. A WHEN
  -- clause would be cheaper, but would keep users from altering the columns in it. ALWAYS: also
  -- under logical replication.
  FOR member IN SELECT oid FROM pg_class WHERE oid = ANY (NEW.members) AND relkind = 'r' LOOP
    EXECUTE format($sql$
      CREATE OR REPLACE TRIGGER %1$I AFTER INSERT OR UPDATE ON %2$s
        FOR EACH ROW EXECUTE FUNCTION %3$I.%4$I();
      ALTER TABLE ONLY %2$s ENABLE ALWAYS TRIGGER %1$I
    $sql$, 'omqa_' || NEW.id, member, mapped.kb_schema, NEW.function_name);
  END LOOP;
  NEW.fingerprint := versions FROM omqa_internal.fingerprint(NEW.members, NEW.id, NEW.columns);
  RETURN NEW;
END $$;

-- Dropping a trigger waits for the table's readers, and holds up those behind. An idle one can stay.
CREATE FUNCTION omqa_internal.tidy_watch() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET lock_timeout = '200ms'
LANGUAGE plpgsql AS $$
BEGIN
  PERFORM omqa_internal.require_trigger_on('omqa_internal.watches', TG_RELID);
  BEGIN
    PERFORM omqa_internal.drop_watch_functions(kb_schema, id)
    FROM omqa_internal.mapped_relations WHERE id = NEW.id;
  EXCEPTION WHEN lock_not_available THEN
    NULL;
  END;
  RETURN NULL;
END $$;

CREATE TRIGGER check_owner BEFORE INSERT OR UPDATE ON omqa_internal.watches
FOR EACH ROW EXECUTE FUNCTION omqa_internal.guard_watch();
CREATE TRIGGER start BEFORE INSERT OR UPDATE ON omqa_internal.watches
FOR EACH ROW EXECUTE FUNCTION omqa_internal.start_watch();
CREATE TRIGGER tidy AFTER INSERT OR UPDATE ON omqa_internal.watches
FOR EACH ROW EXECUTE FUNCTION omqa_internal.tidy_watch();
ALTER TABLE omqa_internal.watches
  ENABLE ALWAYS TRIGGER check_owner, ENABLE ALWAYS TRIGGER start, ENABLE ALWAYS TRIGGER tidy;

-- Whatever the default privileges are, a write to a watched table must not fail.
GRANT EXECUTE ON FUNCTION omqa_internal.note_row TO PUBLIC;
REVOKE ALL ON FUNCTION omqa_internal.define_watch_function, omqa_internal.drop_watch_functions,
  omqa_internal.start_watch, omqa_internal.tidy_watch FROM PUBLIC;
