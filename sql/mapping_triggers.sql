-- The counts of mapped facts, the triggers that keep them, and the DDL that ends their validity.

CREATE FUNCTION omqa_internal.new_token() RETURNS bigint VOLATILE
RETURN pg_catalog.uuid_hash_extended(pg_catalog.gen_random_uuid(), 0);

-- Writers only append, so none waits for another. A row without counts spoils its watch. Only the
-- rows filed under the watched relation are believed, since its owner alone can add those.
CREATE TABLE omqa_internal.mapped_counts (
  watch uuid,
  token bigint DEFAULT omqa_internal.new_token(),
  relation regclass NOT NULL,
  counts bigint[],
  PRIMARY KEY (watch, token))
WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 500);
SELECT pg_catalog.pg_extension_config_dump('omqa_internal.mapped_counts', '');

CREATE VIEW omqa_internal.readable_counts WITH (security_barrier) AS
SELECT * FROM omqa_internal.mapped_counts
WHERE pg_catalog.has_table_privilege(relation::oid, 'SELECT')
  AND NOT pg_catalog.row_security_active(relation::oid);

-- An owner always has the grant option, and the test needs no snapshot that shows the table.
CREATE VIEW omqa_internal.appendable_counts AS
SELECT * FROM omqa_internal.mapped_counts
WHERE pg_catalog.has_table_privilege(relation::oid, 'TRIGGER WITH GRANT OPTION')
WITH CHECK OPTION;

-- Its tokens change whenever backends have to read the mapped tables' definitions again.
CREATE TABLE omqa_internal.mapped_changes (
  token bigint PRIMARY KEY DEFAULT omqa_internal.new_token());

-- One row, updated by each new watch, so that DDL can tell whether its snapshot misses one.
CREATE TABLE omqa_internal.last_watch (watch uuid);
INSERT INTO omqa_internal.last_watch DEFAULT VALUES;

CREATE VIEW omqa_internal.owned_tables WITH (security_barrier) AS
SELECT * FROM omqa_internal.mapped_tables t
WHERE omqa_internal.has_rank(kb_schema, 3) AND current_user = (
  SELECT pg_catalog.pg_get_userbyid(relowner) FROM pg_catalog.pg_class WHERE oid = t.relation);

GRANT SELECT ON omqa_internal.readable_counts, omqa_internal.mapped_changes TO PUBLIC;
GRANT INSERT (watch, relation, counts) ON omqa_internal.appendable_counts TO PUBLIC;
GRANT SELECT, UPDATE (watch, counters, body, members, layout)
  ON omqa_internal.owned_tables TO PUBLIC;

CREATE FUNCTION omqa_internal.note_mapped_change()
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('transaction_isolation') = 'read committed' THEN
    DELETE FROM omqa_internal.mapped_changes
    WHERE token IN (SELECT token FROM omqa_internal.mapped_changes FOR UPDATE SKIP LOCKED);
  END IF;
  INSERT INTO omqa_internal.mapped_changes DEFAULT VALUES;
END $$;

-- Qualified instead of pinned, since a SET clause would cost more than the adding.
CREATE FUNCTION omqa_internal.add_counts(total bigint[], more bigint[]) RETURNS bigint[]
IMMUTABLE STRICT LANGUAGE plpgsql AS $$
BEGIN
  FOR place IN 1 .. pg_catalog.cardinality(more) LOOP
    total[place] := total[place] OPERATOR(pg_catalog.+) more[place];
  END LOOP;
  RETURN total;
END $$;

CREATE AGGREGATE omqa_internal.sum_counts(bigint[]) (
  SFUNC = omqa_internal.add_counts, STYPE = bigint[]);

-- Leaves the sum as it is, so anyone may call it. Under SERIALIZABLE, reading other writers' rows
-- could make one of them fail. Only an index scan learns to skip the rows of earlier folds.
CREATE FUNCTION omqa_internal.fold_counts(folded uuid, counted regclass)
RETURNS void SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET plan_cache_mode = force_generic_plan
LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('transaction_isolation') <> 'serializable' THEN
    WITH taken AS (
      DELETE FROM omqa_internal.mapped_counts WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM omqa_internal.mapped_counts
        WHERE watch = folded AND relation = counted FOR UPDATE SKIP LOCKED))
      RETURNING counts)
    INSERT INTO omqa_internal.mapped_counts (watch, relation, counts)
    SELECT folded, counted, omqa_internal.sum_counts(counts) FROM taken GROUP BY counts IS NULL;
  END IF;
EXCEPTION WHEN serialization_failure THEN
  NULL;  -- Another writer has folded them.
END $$;

-- What a TRUNCATE of the whole table adds. An older snapshot may lack rows of the sum.
CREATE FUNCTION omqa_internal.counts_undone(undone uuid, emptied regclass) RETURNS bigint[]
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF current_setting('transaction_isolation') <> 'read committed' THEN
    RETURN NULL;
  END IF;
  RETURN (
    SELECT array_agg(-total ORDER BY place) FROM unnest((
      SELECT omqa_internal.sum_counts(counts) FROM omqa_internal.readable_counts
      WHERE watch = undone AND relation = emptied)) WITH ORDINALITY totals (total, place));
END $$;

CREATE FUNCTION omqa_internal.root_of(member oid) RETURNS oid
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN coalesce(pg_partition_root(member), (
    SELECT omqa_internal.root_of(inhparent) FROM pg_inherits WHERE inhrelid = member LIMIT 1
  ), member);
END $$;

CREATE FUNCTION omqa_internal.column_layout(relation oid) RETURNS text[]
STABLE SET search_path = pg_catalog, pg_temp
RETURN ARRAY(
  SELECT atttypid::regtype::text || ' ' || atttypmod || ' ' || attcollation::regcollation::text
  FROM pg_catalog.pg_attribute
  WHERE attrelid = relation AND attnum > 0 AND NOT attisdropped ORDER BY attnum);

-- Whether statement triggers that run as this role see every write to the relation.
CREATE FUNCTION omqa_internal.can_be_watched(relation oid, watcher oid) RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  members oid[] := omqa_internal.members_of(relation);
  names text[] := omqa_internal.column_names(relation);
BEGIN
  RETURN coalesce((
    SELECT bool_and(relkind IN ('r', 'p') AND relowner = watcher
      AND (omqa_internal.column_names(oid))[1:cardinality(names)] = names
      AND NOT EXISTS (SELECT FROM pg_subscription_rel WHERE srrelid = c.oid)
      AND NOT EXISTS (
        SELECT FROM pg_inherits WHERE inhrelid = c.oid AND inhparent <> ALL (members)))
    FROM pg_class c WHERE oid = ANY (members)), false);
END $$;

-- pg_restore adds the triggers one by one, so a missing one is a fault only if `is_complete`.
CREATE FUNCTION omqa_internal.is_watch_sound(
  kb_schema text, id text, relation oid, members oid[], layout text[], is_complete boolean)
RETURNS boolean STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN coalesce((
    SELECT omqa_internal.can_be_watched(relation, proowner)
      AND tree @> members AND tree <@ members
      AND (omqa_internal.column_layout(relation))[1:cardinality(layout)] = layout
      AND (
        SELECT coalesce(bool_and(tgenabled = 'A'), true)
          AND (count(*) = 4 * cardinality(members) OR NOT is_complete)
        FROM pg_trigger WHERE tgrelid = ANY (members) AND tgfoid = p.oid)
    FROM pg_proc p JOIN pg_namespace n ON n.oid = pronamespace,
      omqa_internal.members_of(relation) tree
    WHERE proname = ('count_' || id)::name AND nspname = kb_schema), false);
END $$;

CREATE FUNCTION omqa_internal.sign_watch() RETURNS trigger
SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  NEW.watcher := current_user;
  RETURN NEW;
END $$;

-- The trigger function runs a user's conditions, so it belongs to whoever wrote them into the
-- row: the table's owner, as owned_tables has checked. Without a valid watch it does nothing.
CREATE FUNCTION omqa_internal.follow_mapped_table() RETURNS trigger
SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET client_min_messages = warning
SET check_function_bodies = off LANGUAGE plpgsql AS $$
DECLARE
  function_name text := format('%I.%I()', OLD.kb_schema, 'count_' || OLD.id);
  leftover record;
BEGIN
  PERFORM omqa_internal.note_mapped_change();
  IF (NEW.watch, NEW.members) IS NOT DISTINCT FROM (OLD.watch, OLD.members) THEN
    RETURN NULL;
  END IF;
  IF NEW.watch IS NOT NULL THEN
    UPDATE omqa_internal.last_watch SET watch = NEW.watch;
  END IF;
  IF NEW.members IS NULL OR to_regnamespace(quote_ident(OLD.kb_schema)) IS NULL THEN
    EXECUTE format('DROP FUNCTION IF EXISTS %s CASCADE', function_name);
  ELSE
    EXECUTE format($sql$
      CREATE OR REPLACE FUNCTION %1$s RETURNS trigger SECURITY DEFINER
        SET search_path = pg_catalog, pg_temp SET jit = off SET standard_conforming_strings = on
        LANGUAGE plpgsql AS %2$L;
      REVOKE ALL ON FUNCTION %1$s FROM PUBLIC;
      ALTER FUNCTION %1$s OWNER TO %3$I;
      ALTER FUNCTION %1$s DEPENDS ON EXTENSION omqa
    $sql$, function_name,
      CASE WHEN NEW.watch IS NULL THEN 'BEGIN RETURN NULL; END' ELSE NEW.body END, NEW.watcher);
    FOR leftover IN
      SELECT tgname, tgrelid::regclass FROM pg_trigger
      WHERE tgfoid = function_name::regprocedure AND tgrelid <> ALL (NEW.members::oid[])
    LOOP
      EXECUTE format('DROP TRIGGER %I ON %s', leftover.tgname, leftover.tgrelid);
    END LOOP;
  END IF;
  BEGIN
    DELETE FROM omqa_internal.mapped_counts WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM omqa_internal.mapped_counts c
      WHERE NOT EXISTS (SELECT FROM omqa_internal.mapped_tables t WHERE t.watch = c.watch)
      FOR UPDATE SKIP LOCKED));
  EXCEPTION WHEN serialization_failure THEN
    NULL;  -- The next change sweeps them up.
  END;
  RETURN NULL;
END $$;

CREATE TRIGGER sign BEFORE UPDATE OF watch, members ON omqa_internal.mapped_tables
FOR EACH ROW EXECUTE FUNCTION omqa_internal.sign_watch();
CREATE TRIGGER follow AFTER UPDATE OR DELETE ON omqa_internal.mapped_tables
FOR EACH ROW EXECUTE FUNCTION omqa_internal.follow_mapped_table();
ALTER TABLE omqa_internal.mapped_tables ENABLE ALWAYS TRIGGER sign, ENABLE ALWAYS TRIGGER follow;

REVOKE ALL ON FUNCTION omqa_internal.note_mapped_change, omqa_internal.follow_mapped_table
FROM PUBLIC;
