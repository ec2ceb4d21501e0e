-- Terms in SPARQL expressions, where their types are not known in advance. A term is its text
-- and its tag: '<>', '_:', a datatype's IRI, or '@' and a language.

CREATE FUNCTION omqa_internal.sparql_boolean(lexical text) RETURNS boolean IMMUTABLE PARALLEL SAFE
RETURN CASE lexical
    WHEN 'true' THEN true WHEN '1' THEN true WHEN 'false' THEN false WHEN '0' THEN false END;

-- The effective boolean value.
CREATE FUNCTION omqa_internal.sparql_truth(lexical text, tag text) RETURNS boolean
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#boolean' THEN lexical IN ('true', '1')
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#string' OR starts_with(tag, '@') THEN lexical <> ''
    WHEN omqa_internal.sparql_rank(tag) IS NOT NULL
        THEN COALESCE(omqa_internal.sparql_number(lexical, tag), 0) NOT IN (0, 'NaN')
END;
END $$;

-- Terms sort by family, then by value, then by text. Unbound comes before them all.
CREATE TYPE omqa_internal.sparql_sort_key
AS (family integer, value numeric, lexical text COLLATE "C");

CREATE FUNCTION omqa_internal.sparql_valued(family integer, value numeric, lexical text)
RETURNS omqa_internal.sparql_sort_key IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN value IS NULL THEN ROW(9, 0, lexical)::omqa_internal.sparql_sort_key
    ELSE ROW(family, value, '')::omqa_internal.sparql_sort_key END;

-- Whether the database's bytes are in the order of the code points. The planner folds this.
CREATE FUNCTION omqa_internal.sparql_bytes_are_ordered() RETURNS boolean IMMUTABLE PARALLEL SAFE
RETURN pg_catalog.getdatabaseencoding() IN ('UTF8', 'LATIN1', 'SQL_ASCII');

-- Elsewhere, this text sorts as the code points do.
CREATE FUNCTION omqa_internal.sparql_utf8_hex(lexical text) RETURNS text STABLE PARALLEL SAFE
RETURN pg_catalog.encode(pg_catalog.convert_to(lexical, 'UTF8'), 'hex');

-- Family 9 holds the literals whose values are unknown: other datatypes, and ill-typed ones.
CREATE FUNCTION omqa_internal.sparql_sort_key(lexical text, tag text)
RETURNS omqa_internal.sparql_sort_key
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
  ordered text := CASE WHEN omqa_internal.sparql_bytes_are_ordered() THEN lexical
    ELSE omqa_internal.sparql_utf8_hex(lexical) END;
BEGIN
RETURN CASE
    WHEN tag = '_:' THEN ROW(1, 0, lexical)::omqa_internal.sparql_sort_key
    WHEN tag = '<>' THEN ROW(2, 0, ordered)::omqa_internal.sparql_sort_key
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#string' OR starts_with(tag, '@')
        THEN ROW(7, 0, ordered)::omqa_internal.sparql_sort_key
    WHEN omqa_internal.sparql_rank(tag) IS NOT NULL
        THEN omqa_internal.sparql_valued(3, omqa_internal.sparql_number(lexical, tag), lexical)
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#boolean'
        THEN omqa_internal.sparql_valued(4, omqa_internal.sparql_boolean(lexical)::integer, lexical)
    ELSE omqa_internal.sparql_valued(5, omqa_internal.sparql_moment(lexical, tag), lexical)
END;
END $$;

-- `=` for two terms that could not be compared by value. Different literals are an error unless
-- their values are known to differ.
CREATE FUNCTION omqa_internal.sparql_equal(a text, a_tag text, b text, b_tag text) RETURNS boolean
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN a = b AND a_tag = b_tag THEN true
    WHEN a_tag IN ('<>', '_:') OR b_tag IN ('<>', '_:') THEN false
    WHEN starts_with(a_tag, '@') OR starts_with(b_tag, '@') THEN false
    WHEN a_tag = b_tag THEN CASE a_tag WHEN 'http://www.w3.org/2001/XMLSchema#string' THEN false END
    WHEN starts_with(a_tag, 'http://www.w3.org/2001/XMLSchema#dateTime')
        AND starts_with(b_tag, 'http://www.w3.org/2001/XMLSchema#dateTime') THEN NULL
    WHEN (omqa_internal.sparql_sort_key(a, a_tag)).family < 9
        AND (omqa_internal.sparql_sort_key(b, b_tag)).family < 9 THEN false
END;
END $$;

CREATE FUNCTION omqa_internal.sparql_language(tag text) RETURNS text IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN starts_with(tag, '@') THEN substr(tag, 2) ELSE '' END;

CREATE FUNCTION omqa_internal.sparql_language_tag(language text) RETURNS text
IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN language COLLATE "C" ~ '^[A-Za-z]+(-[A-Za-z0-9]+)*$'
    THEN '@' || lower(language COLLATE "C") END;

CREATE FUNCTION omqa_internal.sparql_datatype_tag(iri text) RETURNS text IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN iri NOT IN ('', '<>', '_:') AND NOT starts_with(iri, '@') THEN iri END;

-- A string as an IRI, resolved as in RFC 3986. Without a base it stays as written.
CREATE FUNCTION omqa_internal.sparql_iri(reference text, base text) RETURNS text
IMMUTABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp
SET standard_conforming_strings = on LANGUAGE plpgsql AS $$
DECLARE
    own text[];
    given text[];
    path text;
    shorter text;
BEGIN
    IF reference IS NULL OR reference ~ '[\u0001- <>"{}|^`\\]' THEN
        RETURN NULL;
    ELSIF base IS NULL OR reference ~ '^[A-Za-z][A-Za-z0-9+.-]*:' THEN
        RETURN reference;
    END IF;
    -- Scheme, authority, path, query, fragment.
    given := regexp_match(base, '^([^:/?#]+:)?(//[^/?#]*)?([^?#]*)([?][^#]*)?(#.*)?$');
    own := regexp_match(reference, '^()(//[^/?#]*)?([^?#]*)([?][^#]*)?(#.*)?$');
    IF own[2] IS NULL AND own[3] = '' THEN
        RETURN concat(given[1], given[2], given[3], COALESCE(own[4], given[4]), own[5]);
    END IF;
    shorter := CASE WHEN own[2] IS NOT NULL OR own[3] ~ '^/' THEN own[3]
        WHEN given[2] IS NOT NULL AND given[3] = '' THEN '/' || own[3]
        ELSE regexp_replace(given[3], '[^/]*$', '') || own[3] END;
    WHILE path IS DISTINCT FROM shorter LOOP
        path := shorter;
        shorter := regexp_replace(path, '/[.](/|$)', '/');
        IF shorter = path THEN
            shorter := regexp_replace(path, '(^|/[^/]*)/[.][.](/|$)', '/');
        END IF;
    END LOOP;
    RETURN concat(given[1], COALESCE(own[2], given[2]), path, own[4], own[5]);
END $$;

CREATE FUNCTION omqa_internal.sparql_cast_number(lexical text, tag text, target text)
RETURNS numeric
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#string'
        THEN omqa_internal.sparql_number(btrim(lexical, E' \t\n\r'), target)
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#boolean'
        THEN omqa_internal.sparql_in_range(omqa_internal.sparql_boolean(lexical)::integer, target)
    WHEN omqa_internal.sparql_rank(target) = 1 THEN omqa_internal.sparql_in_range(
        trunc(omqa_internal.sparql_finite(omqa_internal.sparql_number(lexical, tag))), target)
    WHEN omqa_internal.sparql_rank(target) = 2
        THEN omqa_internal.sparql_finite(omqa_internal.sparql_number(lexical, tag))
    ELSE omqa_internal.sparql_promoted(omqa_internal.sparql_number(lexical, tag),
        omqa_internal.sparql_rank(tag), omqa_internal.sparql_rank(target))
END;
END $$;

-- The text of a term cast to xsd:string, boolean, dateTime, date or anyURI.
CREATE FUNCTION omqa_internal.sparql_cast(lexical text, tag text, target text) RETURNS text
IMMUTABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$
DECLARE
    xsd CONSTANT text := 'http://www.w3.org/2001/XMLSchema#';
    rank integer := omqa_internal.sparql_rank(tag);
    zone text;
BEGIN
    IF target = xsd || 'string' THEN
        RETURN CASE
            WHEN rank IS NOT NULL THEN
                omqa_internal.sparql_number_text(omqa_internal.sparql_number(lexical, tag), rank)
            WHEN tag = xsd || 'boolean' THEN omqa_internal.sparql_boolean(lexical)::text
            WHEN tag <> '_:' THEN lexical END;
    ELSIF tag = xsd || 'string' THEN
        lexical := btrim(lexical, E' \t\n\r');
        tag := target;
    END IF;
    IF target = xsd || 'anyURI' THEN
        RETURN CASE WHEN tag IN ('<>', target) THEN lexical END;
    ELSIF target = xsd || 'boolean' THEN
        RETURN CASE WHEN tag = target THEN omqa_internal.sparql_boolean(lexical)
            ELSE omqa_internal.sparql_number(lexical, tag) NOT IN (0, 'NaN') END::text;
    ELSIF omqa_internal.sparql_moment(lexical, tag) IS NULL THEN
        RETURN NULL;
    END IF;
    zone := omqa_internal.sparql_zone_text(lexical);
    lexical := left(lexical, length(lexical) - length(zone));
    RETURN CASE WHEN target = xsd || 'date' THEN split_part(lexical, 'T', 1)
        WHEN tag = xsd || 'date' THEN lexical || 'T00:00:00' ELSE lexical END || zone;
END $$;

-- A term as in the SPARQL 1.1 Query Results JSON Format.
CREATE FUNCTION omqa_internal.sparql_json(lexical text, tag text) RETURNS jsonb
STABLE STRICT PARALLEL SAFE SET search_path = pg_catalog, pg_temp LANGUAGE plpgsql AS $$ BEGIN
RETURN CASE
    WHEN tag = '<>' THEN jsonb_build_object('type', 'uri', 'value', lexical)
    WHEN tag = '_:' THEN jsonb_build_object('type', 'bnode', 'value', lexical)
    WHEN tag = 'http://www.w3.org/2001/XMLSchema#string'
        THEN jsonb_build_object('type', 'literal', 'value', lexical)
    WHEN starts_with(tag, '@')
        THEN jsonb_build_object('type', 'literal', 'value', lexical, 'xml:lang', substr(tag, 2))
    ELSE jsonb_build_object('type', 'literal', 'value', lexical, 'datatype', tag)
END;
END $$;
