-- Strings in SPARQL expressions.

-- Letters and their cases as Unicode has them, whatever the locale of the database.
DO $$
BEGIN
    CREATE COLLATION omqa_internal.sparql_unicode FROM pg_catalog."und-x-icu";
EXCEPTION WHEN undefined_object THEN
    -- A server built without ICU, or a database whose encoding ICU lacks.
    EXECUTE format('CREATE COLLATION omqa_internal.sparql_unicode (locale = %L)',
        (SELECT datctype FROM pg_catalog.pg_database WHERE datname = current_database()));
END $$;

CREATE FUNCTION omqa_internal.sparql_concatenated(parts text[]) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE WHEN array_position(parts, NULL) IS NULL THEN array_to_string(parts, '') END;
END $$;

CREATE FUNCTION omqa_internal.sparql_before(whole text, part text) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN left(whole, GREATEST(strpos(whole, part) - 1, 0));
END $$;

CREATE FUNCTION omqa_internal.sparql_after(whole text, part text) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN COALESCE(substr(whole, NULLIF(strpos(whole, part), 0) + length(part)), '');
END $$;

CREATE FUNCTION omqa_internal.sparql_substring(whole text, start numeric, count numeric)
RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE WHEN start + count = 'NaN' THEN '' ELSE substr(
    left(whole, LEAST(GREATEST(floor(start + 0.5) + floor(count + 0.5) - 1, 0), 2e9)::integer),
    LEAST(GREATEST(floor(start + 0.5), 1), 2e9)::integer
) END;
END $$;

CREATE FUNCTION omqa_internal.sparql_percent_encoded(plain text) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp
SET standard_conforming_strings = on LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE WHEN plain COLLATE "C" ~ '^[A-Za-z0-9._~-]*$' THEN plain ELSE (
    SELECT string_agg(CASE WHEN letter COLLATE "C" ~ '[A-Za-z0-9._~-]' THEN letter ELSE
        regexp_replace(upper(encode(convert_to(letter, 'UTF8'), 'hex')), '..', '%\&', 'g')
    END, '' ORDER BY position)
    FROM string_to_table(plain, NULL) WITH ORDINALITY AS letters(letter, position)
) END;
END $$;

CREATE FUNCTION omqa_internal.sparql_language_matches(language text, range text) RETURNS boolean
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE WHEN range = '*' THEN language <> ''
    ELSE starts_with(lower(language COLLATE "C") || '-', lower(range COLLATE "C") || '-') END;
END $$;

-- FIPS 180-4. PostgreSQL has the other hashes built in.
CREATE FUNCTION omqa_internal.sparql_sha1(message bytea) RETURNS bytea
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    mask CONSTANT bigint := 4294967295;
    padded bytea := message
        || decode('80' || repeat('00', (119 - length(message) % 64) % 64), 'hex')
        || int8send(length(message) * 8::bigint);
    state bigint[] := '{1732584193, 4023233417, 2562383102, 271733878, 3285377520}';
    words bigint[];
    word bigint;
    a bigint; b bigint; c bigint; d bigint; e bigint;
BEGIN
    FOR block IN 0 .. length(padded) - 1 BY 64 LOOP
        a := state[1]; b := state[2]; c := state[3]; d := state[4]; e := state[5];
        FOR step IN 0 .. 79 LOOP
            IF step < 16 THEN
                word := ('x' || encode(substr(padded, block + 4 * step + 1, 4), 'hex'))
                    ::bit(32)::bigint;
            ELSE
                word := words[step - 3] # words[step - 8] # words[step - 14] # words[step - 16];
                word := ((word << 1) | (word >> 31)) & mask;
            END IF;
            words[step] := word;
            word := (word + e + ((a << 5) | (a >> 27)) + CASE step / 20
                WHEN 0 THEN ((b & c) | ((~b) & d)) + 1518500249
                WHEN 1 THEN (b # c # d) + 1859775393
                WHEN 2 THEN ((b & c) | (b & d) | (c & d)) + 2400959708
                ELSE (b # c # d) + 3395469782
            END) & mask;
            e := d; d := c; c := ((b << 30) | (b >> 2)) & mask; b := a; a := word;
        END LOOP;
        state := ARRAY[(state[1] + a) & mask, (state[2] + b) & mask, (state[3] + c) & mask,
            (state[4] + d) & mask, (state[5] + e) & mask];
    END LOOP;
    RETURN (SELECT string_agg(substr(int8send(part), 5), '' ORDER BY position)
        FROM unnest(state) WITH ORDINALITY AS parts(part, position));
END $$;

-- What a class escape of XPath matches, as the inside of a bracket expression.
CREATE FUNCTION omqa_internal.sparql_regex_class(escape text) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp
SET standard_conforming_strings = on LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE lower(left(escape, 2) COLLATE "C") || substr(escape, 3)
    WHEN '\i' THEN '[:alpha:]_:'
    WHEN '\c' THEN '[:alnum:]_:.\-'
    WHEN '\p{L}' THEN '[:alpha:]'
    WHEN '\p{Lu}' THEN '[:upper:]'
    WHEN '\p{Ll}' THEN '[:lower:]'
    WHEN '\p{N}' THEN '[:digit:]'
    WHEN '\p{Nd}' THEN '[:digit:]'
    WHEN '\p{P}' THEN '[:punct:]'
    WHEN '\p{Cc}' THEN '[:cntrl:]'
    WHEN '\p{IsBasicLatin}' THEN '\u0001-\u007f'
END;
END $$;

-- An XPath regular expression in PostgreSQL's dialect, or NULL if it is none. Only trying shows
-- that, so this one function is not parallel safe. The compiler calls it for constant patterns.
CREATE FUNCTION omqa_internal.sparql_regex(pattern text, flags text) RETURNS text
IMMUTABLE STRICT SET search_path = pg_catalog, pg_temp
SET standard_conforming_strings = on LANGUAGE plpgsql AS $$
DECLARE
    result text := CASE WHEN flags ~ 'i' THEN '(?i' ELSE '(?c' END
        || CASE WHEN flags ~ 'm' THEN 'w)' ELSE 's)' END;
    classes text[] := '{}';  -- The open bracket expressions: a subtraction nests them.
    token text;
    class text;
    subtracted text := '';
BEGIN
    IF flags !~ '^[smixq]*$' THEN
        RETURN NULL;
    ELSIF flags ~ 'q' THEN
        RETURN result || regexp_replace(pattern, '[][\\.^$|?*+(){}]', '\\\&', 'g');
    END IF;
    FOR token IN SELECT m[1] FROM regexp_matches(pattern, '\\[pP]\{[^}]*\}|\\.|-\[|.', 'g') m LOOP
        IF token ~ '^\\[pPiIcC]' THEN
            class := omqa_internal.sparql_regex_class(token);
            IF class IS NULL OR (classes <> '{}' AND token ~ '^\\[PIC]') THEN
                RAISE feature_not_supported USING
                    MESSAGE = format('%s is not supported in this regular expression', token),
                    HINT = 'List the characters, as in [a-z].';
            END IF;
            token := CASE WHEN classes <> '{}' THEN class
                WHEN token ~ '^\\[PIC]' THEN '[^' || class || ']' ELSE '[' || class || ']' END;
        END IF;
        IF classes = '{}' AND token IN ('[', '-[') THEN
            result := result || left(token, -1);
            classes := '{[}';
        ELSIF classes = '{}' THEN
            result := result || CASE
                WHEN token = '.' AND flags !~ 's' THEN '[^\n\r]'
                WHEN token ~ '^[ \t\n\r]$' AND flags ~ 'x' THEN ''
                WHEN token = '\b' THEN '\y'
                WHEN token = '\B' THEN '\Y'
                ELSE token END;
        ELSIF token = '-[' THEN
            classes := '['::text || classes;
        ELSIF token = ']' THEN
            class := '(?:' || subtracted || classes[1] || '])';
            classes := classes[2:];
            subtracted := CASE WHEN classes = '{}' THEN '' ELSE '(?!' || class || ')' END;
            result := result || CASE WHEN classes = '{}' THEN class ELSE '' END;
        ELSE
            classes[1] := classes[1] || CASE token WHEN '[' THEN '\[' ELSE token END;
        END IF;
    END LOOP;
    PERFORM '' COLLATE omqa_internal.sparql_unicode ~ result;
    RETURN CASE WHEN classes = '{}' THEN result END;
EXCEPTION WHEN invalid_regular_expression THEN
    RETURN NULL;
END $$;

-- An XPath replacement string in PostgreSQL's dialect.
CREATE FUNCTION omqa_internal.sparql_replacement(replacement text, flags text) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp
SET standard_conforming_strings = on LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE WHEN flags ~ 'q' THEN replace(replacement, '\', '\\')
    WHEN replacement ~ '^([^\\$]|\\[\\$]|\$[0-9])*$' THEN (
        SELECT COALESCE(string_agg(CASE
            WHEN token[1] = '$0' THEN '\&'
            WHEN token[1] = '\$' THEN '$'
            ELSE replace(token[1], '$', '\') END, '' ORDER BY position), '')
        FROM regexp_matches(replacement, '[\\$].|[^\\$]+', 'g')
            WITH ORDINALITY AS tokens(token, position))
END;
END $$;

-- A pattern that matches the empty string is an error.
CREATE FUNCTION omqa_internal.sparql_replace(source text, pattern text, replacement text)
RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE WHEN '' COLLATE omqa_internal.sparql_unicode !~ pattern THEN
    regexp_replace(source COLLATE omqa_internal.sparql_unicode, pattern, replacement, 'g') END;
END $$;
