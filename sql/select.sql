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
  width int := substring(refusal FROM '^Number of .* expected column count \((\d+)\)');
  wanted text[] := regexp_match(refusal, '^Returned type text does not match expected type '
    '((?:"[^"]*"|[^"])+) in column (?:".*" \(position )?(\d+)\)?\.$');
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

-- SQL for the columns of the text array `answer`.
CREATE FUNCTION omqa_internal.typed_columns(types text[]) RETURNS text
IMMUTABLE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
BEGIN
  RETURN (
    SELECT string_agg(format(CASE
      -- A cast would cut a long value short without a word.
      WHEN type ~ '^(character|bit).*\(' THEN
        '(SELECT c FROM jsonb_to_record(jsonb_build_object(''c'', answer[%s])) t(c %s))'
      ELSE 'answer[%s]::%s' END, position, type), ', ' ORDER BY position)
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
) RETURNS SETOF record STABLE SET search_path = pg_catalog, pg_temp SET jit = off
LANGUAGE plpgsql AS $$
DECLARE
  types text[] := '{}';
  refusal text;
BEGIN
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
    'SELECT %s FROM @extschema@.omqa_answer($1, $2, $3, $4) answer '
    'WHERE cardinality(answer) = $5 OR omqa_internal.refuse_width(answer, $5)',
    omqa_internal.typed_columns(types)) USING cq, kb, options, bind, cardinality(types);
END $$;
COMMENT ON FUNCTION omqa_select IS 'The certain answers, as the typed columns that the call lists';
