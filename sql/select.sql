-- omqa_select: the answers as typed columns.
--
-- PL/Python is told the caller's column list, but cannot raise an error without a traceback.
-- PL/pgSQL is not told, but says what it expected when it is offered other columns. So we offer
-- empty results until one fits.

-- Lasts until the caller's block fails. Only a superuser may change this setting.
CREATE FUNCTION omqa_internal.untranslate_messages() RETURNS text
SECURITY DEFINER SET search_path = pg_catalog, pg_temp
LANGUAGE sql AS $$ SELECT set_config('lc_messages', 'C', true) $$;

-- The column types that a refusal asks for, given those that were offered.
CREATE FUNCTION omqa_internal.corrected_types(offered text[], refusal text) RETURNS text[]
IMMUTABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  width int := substring(refusal FROM '^Number of .* expected column count [(]([0-9]+)[)]');
  wanted text[] := regexp_match(refusal, '^Returned type text does not match expected type '
    '((?:"[^"]*"|[^"])+) in column (?:".*" [(]position )?([0-9]+)[)]?[.]$');
BEGIN
  IF width IS NOT NULL THEN
    RETURN array_fill('text'::text, ARRAY[width]);
  ELSIF wanted IS NULL THEN
    RAISE feature_not_supported USING
      MESSAGE = 'omqa_select cannot read its column list', DETAIL = refusal;
  END IF;
  offered[wanted[2]::int] := wanted[1];
  RETURN offered;
END $$;

-- The value, if reading it as a type gave all of it back.
CREATE FUNCTION omqa_internal.uncut(value text, kept text, type text) RETURNS text
IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  IF kept <> value THEN
    RAISE string_data_right_truncation USING MESSAGE = format('value too long for type %s', type);
  END IF;
  RETURN value;
END $$;

-- SQL that reads a text as a type, whose name with its modifiers is `written`. A cast would cut a
-- long value short without a word, also within a domain or an array.
CREATE FUNCTION omqa_internal.conversion_sql(value text, type regtype, written text) RETURNS text
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  base regtype := type;
  as_text text := 'pg_catalog.text';
  described record;
BEGIN
  LOOP
    SELECT typtype, typbasetype, typelem, typlen INTO described FROM pg_type WHERE oid = base;
    IF described.typtype = 'd' THEN
      base := described.typbasetype;
    ELSIF described.typelem <> 0 AND described.typlen = -1 THEN
      base := described.typelem;
      as_text := 'pg_catalog.text[]';
    ELSE
      EXIT;
    END IF;
  END LOOP;
  RETURN format(CASE
    WHEN base = ANY ('{bpchar,varchar,bit,varbit}'::regtype[]) THEN
      '(SELECT c FROM pg_catalog.jsonb_to_record('
      'pg_catalog.jsonb_build_object(''c'', %1$s)) t(c %2$s))'
    -- Even their input functions cut.
    WHEN base IN ('name'::regtype, '"char"'::regtype) THEN
      'omqa_internal.uncut(%1$s::%3$s::pg_catalog.text, %1$s::%2$s::%3$s::pg_catalog.text, %4$L)::%2$s'
    ELSE '%1$s::%2$s' END, value, written, as_text, type);
END $$;

-- SQL for the columns of the text array `answer`.
CREATE FUNCTION omqa_internal.typed_columns(types text[]) RETURNS text
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN (
    SELECT string_agg(
      omqa_internal.conversion_sql(format('answer[%s]', position), type::regtype, type),
      ', ' ORDER BY position)
    FROM unnest(types) WITH ORDINALITY t(type, position));
END $$;

CREATE FUNCTION omqa_internal.refuse_width(answer text[], width int) RETURNS boolean
STABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RAISE invalid_parameter_value USING
    MESSAGE = format('the query has %s answer variables, but the column list has %s',
      cardinality(answer), width),
    HINT = 'Give one column for each variable, in the order of the query.';
END $$;

CREATE FUNCTION omqa_select(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}'
) RETURNS SETOF record STABLE SET jit = off SET quote_all_identifiers = off LANGUAGE plpgsql AS $$
DECLARE
  -- A SET clause would hide the caller's path, which omqa_answer needs.
  path pg_catalog.text := pg_catalog.current_setting('search_path');
  types pg_catalog.text[] := '{}';
  refusal pg_catalog.text;
BEGIN
  PERFORM pg_catalog.set_config('search_path', 'pg_catalog, pg_temp', true);
  LOOP
    BEGIN
      PERFORM omqa_internal.untranslate_messages();
      RETURN QUERY EXECUTE format('SELECT %s FROM (SELECT ARRAY[$1] OFFSET 0) t(answer) LIMIT 0',
        omqa_internal.typed_columns(types)) USING cq;
      RAISE no_data_found;  -- It fits, and the language of messages is restored.
    EXCEPTION
      WHEN no_data_found THEN
        EXIT;
      WHEN datatype_mismatch THEN
        GET STACKED DIAGNOSTICS refusal = PG_EXCEPTION_DETAIL;
    END;
    types := omqa_internal.corrected_types(types, refusal);
  END LOOP;
  RETURN QUERY EXECUTE format(
    'SELECT %s FROM omqa_internal.enter_path(%L), @extschema@.omqa_answer($1, $2, $3, $4) answer '
    'WHERE cardinality(answer) = $5 OR omqa_internal.refuse_width(answer, $5)',
    omqa_internal.typed_columns(types), path) USING cq, kb, options, bind, cardinality(types);
  PERFORM pg_catalog.set_config('search_path', path, true);
END $$;
COMMENT ON FUNCTION omqa_select IS 'The certain answers, as the typed columns that the call lists';
