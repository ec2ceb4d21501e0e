-- The levels read, write and admin are ordinary grants in a knowledge base's schema.

-- A null level takes everything away.
CREATE FUNCTION omqa_internal.set_level(kb_schema text, role text, level text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  for_writers text := format('%1$I.add_shared_table, %1$I.add_concept_tables, '
    '%1$I.add_property_table, %1$I.finish_property_table, %1$I.analyze_tables, %1$I.analyze_moves',
    kb_schema);
  for_admins text := format('%1$I.set_level, %1$I.drop_schema', kb_schema);
  granted record;
BEGIN
  -- A restore without privileges lets PUBLIC execute them again.
  IF (SELECT proacl IS NULL FROM pg_proc WHERE oid = format('%I.drop_schema', kb_schema)::regproc)
  THEN
    EXECUTE format('REVOKE ALL ON FUNCTION %s, %s FROM PUBLIC', for_writers, for_admins);
  END IF;
  IF role = current_user THEN
    RETURN;
  END IF;
  -- A table that a load is adding just now would miss the change.
  EXECUTE format($sql$
    LOCK %1$I.property_tables IN SHARE ROW EXCLUSIVE MODE;
    REVOKE ALL ON SCHEMA %1$I FROM %2$I;
    REVOKE ALL ON ALL TABLES IN SCHEMA %1$I FROM %2$I;
    REVOKE ALL ON ALL SEQUENCES IN SCHEMA %1$I FROM %2$I;
    REVOKE ALL ON FUNCTION %3$s, %4$s FROM %2$I
  $sql$, kb_schema, role, for_writers, for_admins);
  IF level IS NULL THEN
    RETURN;
  END IF;
  EXECUTE format('GRANT USAGE ON SCHEMA %I TO %I', kb_schema, role);
  FOR granted IN
    SELECT string_agg(oid::regclass::text, ', ') AS relations, CASE
        WHEN level = 'read' OR relname = 'property_tables'
          OR relname ~ '^mapping' AND level <> 'admin' THEN 'SELECT'
        WHEN relkind = 'S' THEN 'SELECT, USAGE'
        WHEN relname ~ '^(class_facts$|property_facts$|facts_|p_)'
          THEN 'SELECT, INSERT, UPDATE, DELETE, TRUNCATE'
        ELSE 'SELECT, INSERT, UPDATE, DELETE' END AS privileges
    FROM pg_class
    WHERE relnamespace = quote_ident(kb_schema)::regnamespace AND relkind IN ('r', 'v', 'S')
      AND relname !~ '^private'
    GROUP BY privileges
  LOOP
    EXECUTE format('GRANT %s ON %s TO %I', granted.privileges, granted.relations, role);
  END LOOP;
  IF level <> 'read' THEN
    EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %I', for_writers, role);
  END IF;
  IF level = 'admin' THEN
    EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %I', for_admins, role);
  END IF;
END $$;

-- Gives everyone the rights on a new table that they have on the class assertions.
CREATE FUNCTION omqa_internal.copy_grants(kb_schema text, relation text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  granted record;
BEGIN
  EXECUTE format('LOCK %I.property_tables IN ROW EXCLUSIVE MODE', kb_schema);
  FOR granted IN
    SELECT CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role,
      string_agg(privilege_type, ', ') AS privileges
    FROM pg_class, aclexplode(relacl)
    WHERE oid = format('%I.class_facts', kb_schema)::regclass AND grantee <> relowner
    GROUP BY grantee
  LOOP
    EXECUTE format('GRANT %s ON %I.%I TO %s', granted.privileges, kb_schema, relation, granted.role);
  END LOOP;
END $$;

REVOKE ALL ON FUNCTION omqa_internal.set_level, omqa_internal.copy_grants FROM PUBLIC;

CREATE FUNCTION omqa_grant(role text, level text, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(knowledge_bases.grant);
COMMENT ON FUNCTION omqa_grant IS 'Sets what a role may do with a knowledge base: read, write or admin';

CREATE FUNCTION omqa_revoke(role text, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(knowledge_bases.revoke);
COMMENT ON FUNCTION omqa_revoke IS 'Takes back what omqa_grant gave';
