-- The levels read, write and admin are ordinary grants in a knowledge base's schema. None rests on
-- a grant being absent: a restore without privileges lets PUBLIC execute every function.

CREATE FUNCTION omqa_internal.is_granted(role name, acl aclitem[], privilege text) RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN EXISTS (
    SELECT FROM aclexplode(acl) WHERE privilege_type = privilege
      AND (grantee = 0 OR pg_has_role(to_regrole(quote_ident(role)), grantee, 'USAGE')));
END $$;

-- An admin holds a grant on one column of `mappings`. Neither default privileges nor
-- pg_write_all_data give that. Format 1, which has no guard, knew only the grant on the table.
CREATE FUNCTION omqa_internal.has_admin_grant(role name, namespace oid) RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN (
    SELECT has_table_privilege(role, c.oid, 'INSERT') AND omqa_internal.is_granted(role, CASE
      WHEN EXISTS (SELECT FROM pg_trigger WHERE tgrelid = c.oid AND tgname = 'guard') THEN attacl
      ELSE relacl END, 'UPDATE')
    FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attname = 'definition'
    WHERE (relname, relnamespace) = ('mappings', namespace));
END $$;

-- 0 for no level, then read, write and admin. Null if the schema is no knowledge base: one that
-- an ordinary user owns could hold views that run that user's code as the caller.
CREATE FUNCTION omqa_internal.rank(role name, kb_schema text) RETURNS int
STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
LANGUAGE plpgsql AS $$
BEGIN
  RETURN (
    SELECT CASE
      WHEN pg_has_role(to_regrole(quote_ident(role)), n.nspowner, 'USAGE') THEN 3
      WHEN NOT has_schema_privilege(role, n.oid, 'USAGE') THEN 0
      WHEN NOT has_table_privilege(role, terms.oid, 'SELECT') THEN 0
      WHEN NOT has_table_privilege(role, terms.oid, 'INSERT') THEN 1
      WHEN has_function_privilege(role, p.oid, 'EXECUTE')
        AND omqa_internal.has_admin_grant(role, n.oid) THEN 3
      ELSE 2 END
    FROM pg_namespace n, pg_proc p, pg_class terms
    WHERE n.nspname = kb_schema::name AND n.oid = to_regnamespace(quote_ident(kb_schema))
      AND (SELECT rolsuper FROM pg_roles WHERE oid = n.nspowner)
      AND (p.proname, p.pronamespace) = ('drop_schema', n.oid)
      AND (terms.relname, terms.relnamespace) = ('terms', n.oid));
END $$;

CREATE FUNCTION omqa_internal.is_superuser() RETURNS boolean STABLE
RETURN (SELECT rolsuper FROM pg_catalog.pg_roles WHERE rolname = current_user);

CREATE FUNCTION omqa_internal.require_admin(kb_schema text) RETURNS void
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF NOT omqa_internal.is_superuser()
    AND omqa_internal.rank(current_user, kb_schema) IS DISTINCT FROM 3
  THEN
    RAISE insufficient_privilege USING
      MESSAGE = format('permission denied for the mappings of %I', kb_schema),
      HINT = 'This needs the level admin, which an admin gives with omqa_grant.';
  END IF;
END $$;

CREATE FUNCTION omqa_internal.grantee_name(grantee oid) RETURNS name STABLE
RETURN CASE grantee WHEN 0::oid THEN 'public' ELSE pg_catalog.pg_get_userbyid(grantee) END;

-- Who may execute a knowledge base's SECURITY DEFINER functions, or one, without the level for it.
CREATE FUNCTION omqa_internal.stray_grants(kb_schema text, step name DEFAULT NULL)
RETURNS TABLE (role name, functions text)
STABLE SET search_path = pg_catalog, pg_temp SET plan_cache_mode = force_generic_plan
LANGUAGE plpgsql AS $$
BEGIN
  RETURN QUERY
  SELECT grantee_name, signatures FROM (
    SELECT omqa_internal.grantee_name(grantee) AS grantee_name,
      string_agg(p.oid::regprocedure::text, ', ') AS signatures,
      CASE WHEN proname IN ('set_level', 'drop_schema') THEN 3 ELSE 2 END AS needed
    FROM pg_proc p, aclexplode(coalesce(proacl, acldefault('f', proowner)))
    WHERE pronamespace = to_regnamespace(quote_ident(kb_schema)) AND grantee <> proowner
      AND proname = ANY (CASE WHEN step IS NOT NULL THEN ARRAY[step] ELSE ARRAY[
        'add_shared_table', 'add_concept_tables', 'add_property_table', 'finish_property_table',
        'analyze_tables', 'analyze_moves', 'set_level', 'drop_schema']::name[] END)
    GROUP BY 1, 3 OFFSET 0) granted
  WHERE coalesce(omqa_internal.rank(grantee_name, kb_schema), 0) < needed;
END $$;

-- A SECURITY DEFINER function cannot tell who called it. So it runs only while all who could have
-- are entitled to.
CREATE FUNCTION omqa_internal.require_sound_grants(kb_schema text, step name) RETURNS void
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF EXISTS (SELECT FROM omqa_internal.stray_grants(kb_schema, step)) THEN
    RAISE insufficient_privilege USING
      MESSAGE = format('permission denied for function %I.%I', kb_schema, step),
      DETAIL = 'It is granted to a role that lacks the level for it.',
      HINT = 'Use the functions of omqa, which take such grants back.';
  END IF;
END $$;

CREATE FUNCTION omqa_internal.revoke_stray_grants(kb_schema text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  stray record;
BEGIN
  FOR stray IN SELECT * FROM omqa_internal.stray_grants(kb_schema) LOOP
    EXECUTE format('REVOKE ALL ON FUNCTION %s FROM %I CASCADE', stray.functions, stray.role);
  END LOOP;
END $$;

-- Takes back what ALTER DEFAULT PRIVILEGES gave on a new schema and its contents, or on one table.
CREATE FUNCTION omqa_internal.revoke_defaults(kb_schema text, relation name DEFAULT NULL)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  namespace oid := quote_ident(kb_schema)::regnamespace;
  granted record;
BEGIN
  FOR granted IN
    SELECT DISTINCT object, omqa_internal.grantee_name(grantee) AS role
    FROM (
      SELECT 'TABLE ' || oid::regclass, relacl, relowner FROM pg_class
      WHERE relnamespace = namespace AND relname = coalesce(relation, relname)
      UNION ALL SELECT 'FUNCTION ' || oid::regprocedure, proacl, proowner FROM pg_proc
      WHERE pronamespace = namespace AND relation IS NULL
      UNION ALL SELECT 'SCHEMA ' || oid::regnamespace, nspacl, nspowner FROM pg_namespace
      WHERE oid = namespace AND relation IS NULL
    ) objects (object, acl, owner), aclexplode(acl)
    WHERE grantee <> owner
  LOOP
    EXECUTE format('REVOKE ALL ON %s FROM %I', granted.object, granted.role);
  END LOOP;
END $$;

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
  PERFORM omqa_internal.require_sound_grants(kb_schema, 'set_level');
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
    EXECUTE format('GRANT UPDATE (definition) ON %I.mappings TO %I', kb_schema, role);
  END IF;
END $$;

-- Gives everyone the rights on a new table that they have on the class assertions.
CREATE FUNCTION omqa_internal.copy_grants(kb_schema text, relation text)
RETURNS void SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  granted record;
BEGIN
  EXECUTE format('LOCK %I.property_tables IN ROW EXCLUSIVE MODE', kb_schema);
  PERFORM omqa_internal.revoke_defaults(kb_schema, relation::name);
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

REVOKE ALL ON FUNCTION omqa_internal.set_level, omqa_internal.copy_grants,
  omqa_internal.revoke_stray_grants, omqa_internal.revoke_defaults FROM PUBLIC;

CREATE FUNCTION omqa_grant(role text, level text, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(knowledge_bases.grant);
COMMENT ON FUNCTION omqa_grant IS 'Sets what a role may do with a knowledge base: read, write or admin';

CREATE FUNCTION omqa_revoke(role text, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(knowledge_bases.revoke);
COMMENT ON FUNCTION omqa_revoke IS 'Takes back what omqa_grant gave';
