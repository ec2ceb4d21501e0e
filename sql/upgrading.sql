-- Bringing a knowledge base into order: a new one, one in an older storage format, and one that a
-- restore left without its rows or its privileges.
--
-- A dump names no version of the extension, so old tables can arrive without any update script
-- being run. Queries therefore read every format as it is, and the first write upgrades it.

-- The rows that even an empty knowledge base has.
CREATE FUNCTION omqa_internal.add_first_rows(kb_schema text, kb text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  leftover regclass;
BEGIN
  EXECUTE format($sql$
    INSERT INTO %1$I.state VALUES (gen_random_uuid(), %2$L, 1, 'types');
    INSERT INTO %1$I.property_locks SELECT generate_series(0, 1023);
    INSERT INTO %1$I.folds VALUES ('{0}');
    INSERT INTO %1$I.theory VALUES (NULL);
    INSERT INTO %1$I.statistics VALUES ('{}')
  $sql$, kb_schema, kb);
  -- A restore of the schema alone brings the tables of large properties, but not their list.
  FOR leftover IN
    SELECT oid FROM pg_class
    WHERE relnamespace = quote_ident(kb_schema)::regnamespace AND relkind = 'r'
      AND relname ^@ 'p_' AND pg_relation_size(oid) = 0
  LOOP
    EXECUTE format('DROP TABLE %s', leftover);
  END LOOP;
END $$;

-- From format 1 to format 2. Each step must bear being repeated: after a restore of the schema
-- alone, nothing says which format the tables have.
CREATE FUNCTION omqa_internal.upgrade(kb_schema text)
RETURNS void SET search_path = pg_catalog, pg_temp SET client_min_messages = warning
LANGUAGE plpgsql AS $$
DECLARE
  admin name;
BEGIN
  FOR admin IN
    SELECT DISTINCT omqa_internal.grantee_name(grantee) FROM pg_class, aclexplode(relacl)
    WHERE oid = format('%I.mappings', kb_schema)::regclass AND grantee <> relowner
      AND privilege_type = 'UPDATE'
  LOOP
    IF omqa_internal.rank(admin, kb_schema) = 3 THEN
      EXECUTE format('GRANT UPDATE (definition) ON %I.mappings TO %I', kb_schema, admin);
    END IF;
  END LOOP;
  EXECUTE format($sql$
    CREATE OR REPLACE TRIGGER guard BEFORE INSERT OR UPDATE OR DELETE OR TRUNCATE ON %1$I.mappings
      EXECUTE FUNCTION omqa_internal.guard_mappings();
    ALTER TABLE %1$I.mappings ENABLE ALWAYS TRIGGER guard;

    CREATE INDEX IF NOT EXISTS terms_numbers ON %1$I.terms (omqa_internal.number_key(text, tag))
      WHERE omqa_internal.number_key(text, tag) IS NOT NULL;

    -- Local copies of documents, for imports and JSON-LD contexts.
    CREATE TABLE IF NOT EXISTS %1$I.registered (
      iri text COLLATE "C" PRIMARY KEY, content bytea NOT NULL);
    -- The compiled axioms, read a page at a time. The row of `theory` says which pages there are.
    CREATE TABLE IF NOT EXISTS %1$I.theory_pages (
      name text COLLATE "C" PRIMARY KEY, content text NOT NULL);
    ALTER TABLE %1$I.theory_pages ALTER content SET STORAGE EXTERNAL;

    -- Every reader could see the names that rows give, which format 1 kept in the definition.
    ALTER TABLE %1$I.mappings DISABLE TRIGGER sign;
    UPDATE %1$I.mappings SET definition = json_build_array(definition::json -> 0)::text
    WHERE json_array_length(definition::json) > 1;
    ALTER TABLE %1$I.mappings ENABLE ALWAYS TRIGGER sign;

    UPDATE %1$I.state SET format = 2
  $sql$, kb_schema);
  PERFORM omqa_internal.copy_grants(kb_schema, added)
  FROM unnest('{registered,theory_pages}'::text[]) added;
  PERFORM omqa_internal.drop_watch_functions(kb_schema);
END $$;

-- Does nothing to a knowledge base that is in order, and gives no one a right, so anyone may call
-- it. The name is needed only where the rows are gone. Returns whether it upgraded.
CREATE FUNCTION omqa_internal.repair(kb_schema text, kb text)
RETURNS boolean SECURITY DEFINER SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  read_state text := format(
    'SELECT (SELECT format FROM %1$I.state), EXISTS (SELECT FROM %1$I.terms)', kb_schema);
  stored_format int;
  has_terms boolean;
BEGIN
  IF kb_schema !~ '^omqa_kb_' OR omqa_internal.rank(current_user, kb_schema) IS NULL THEN
    RETURN false;
  END IF;
  EXECUTE read_state INTO stored_format, has_terms;
  IF stored_format >= 2 AND NOT EXISTS (SELECT FROM omqa_internal.stray_grants(kb_schema)) THEN
    RETURN false;
  END IF;
  -- Two first writers would both repair. The second finds nothing left to do.
  EXECUTE format('LOCK %I.state IN EXCLUSIVE MODE', kb_schema);
  EXECUTE read_state INTO stored_format, has_terms;
  PERFORM omqa_internal.revoke_stray_grants(kb_schema);
  IF stored_format IS NULL AND NOT has_terms AND (kb_schema = 'omqa_kb_' || kb
    OR right(kb_schema, 24) = left(encode(sha256(convert_to(kb, 'UTF8')), 'hex'), 24))
  THEN
    PERFORM omqa_internal.add_first_rows(kb_schema, kb);
    stored_format := 1;
  END IF;
  IF stored_format = 1 THEN
    PERFORM omqa_internal.upgrade(kb_schema);
  END IF;
  RETURN stored_format = 1;
EXCEPTION WHEN unique_violation THEN
  RAISE serialization_failure USING
    MESSAGE = 'could not serialize access: the knowledge base was first written meanwhile',
    HINT = 'Run the transaction again.';
END $$;

-- The last step of the install script and of every update script.
CREATE FUNCTION omqa_internal.finish_installation()
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  granted record;
  claimed record;
BEGIN
  -- Default privileges could let a role attach a trigger that the extension's owner would run.
  FOR granted IN
    SELECT oid::regclass AS relation, omqa_internal.grantee_name(grantee) AS role, privilege_type
    FROM pg_class, aclexplode(relacl)
    WHERE relnamespace = 'omqa_internal'::regnamespace AND grantee <> relowner
      AND privilege_type IN ('TRIGGER', 'TRUNCATE', 'REFERENCES')
    UNION ALL
    SELECT NULL, omqa_internal.grantee_name(grantee), privilege_type
    FROM pg_namespace, aclexplode(nspacl)
    WHERE nspname = 'omqa_internal' AND grantee <> nspowner AND privilege_type = 'CREATE'
  LOOP
    EXECUTE format('REVOKE %s ON %s FROM %I', granted.privilege_type,
      coalesce(granted.relation::text, 'SCHEMA omqa_internal'), granted.role);
  END LOOP;
  PERFORM omqa_internal.repair(nspname::text, NULL) FROM pg_namespace WHERE nspname ^@ 'omqa_kb_';
  -- What a script creates or grants counts as the extension's, and pg_dump would leave it out.
  FOR claimed IN
    SELECT type, identity, bool_or(is_member) AS is_member
    FROM (
      SELECT classid, objid, true FROM pg_depend
      WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'omqa')
      UNION ALL SELECT classoid, objoid, false FROM pg_init_privs WHERE privtype = 'e'
    ) objects (catalog, object, is_member), pg_identify_object(catalog, object, 0)
    WHERE schema ^@ 'omqa_kb_' AND type <> 'type' GROUP BY type, identity
  LOOP
    IF NOT claimed.is_member THEN
      EXECUTE format('ALTER EXTENSION omqa ADD %s %s', claimed.type, claimed.identity);
    END IF;
    EXECUTE format('ALTER EXTENSION omqa DROP %s %s', claimed.type, claimed.identity);
  END LOOP;
END $$;

REVOKE ALL ON FUNCTION omqa_internal.add_first_rows, omqa_internal.upgrade,
  omqa_internal.finish_installation FROM PUBLIC;
