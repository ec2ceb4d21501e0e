-- SPARQL results in the formats of the W3C. They are compiled and run as in omqa_answer.

CREATE FUNCTION omqa_internal.sparql_statement(
  shape text, cq text, kb text, options jsonb, bind jsonb)
RETURNS text STABLE AS @python(sparql.statement);

CREATE FUNCTION omqa_sparql(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS jsonb STABLE AS @execute(omqa_internal.sparql_statement('json', cq, kb, options, bind));
COMMENT ON FUNCTION omqa_sparql IS 'The result of SELECT or ASK, as SPARQL 1.1 Query Results JSON';

CREATE FUNCTION omqa_construct(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}')
RETURNS SETOF text STABLE
AS @execute(omqa_internal.sparql_statement('lines', cq, kb, options, bind));
COMMENT ON FUNCTION omqa_construct IS 'The result of CONSTRUCT or DESCRIBE, as lines of N-Triples';
