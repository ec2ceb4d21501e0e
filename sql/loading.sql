-- Loading and retracting documents.

CREATE FUNCTION omqa_load(
  content text, format text DEFAULT NULL, kb text DEFAULT 'default', name text DEFAULT NULL,
  base text DEFAULT NULL, scope text DEFAULT NULL
) RETURNS jsonb VOLATILE SET jit = off SET work_mem = '64MB' AS @python(loading.load, search_path);
COMMENT ON FUNCTION omqa_load(text, text, text, text, text, text) IS
  'Adds the axioms, facts and prefixes of a document, all or nothing';

CREATE FUNCTION omqa_load(
  content bytea, format text DEFAULT NULL, kb text DEFAULT 'default', name text DEFAULT NULL,
  base text DEFAULT NULL, scope text DEFAULT NULL
) RETURNS jsonb VOLATILE SET jit = off SET work_mem = '64MB' AS @python(loading.load, search_path);
COMMENT ON FUNCTION omqa_load(bytea, text, text, text, text, text) IS
  'Adds a document in any encoding, also compressed';

CREATE FUNCTION omqa_load_file(
  path text, format text DEFAULT NULL, kb text DEFAULT 'default', name text DEFAULT NULL,
  base text DEFAULT NULL, scope text DEFAULT NULL
) RETURNS jsonb VOLATILE SET jit = off SET work_mem = '64MB' AS @python(loading.load_file, search_path);
COMMENT ON FUNCTION omqa_load_file IS 'Adds a document from a file on the server';

CREATE FUNCTION omqa_retract(
  content text, format text DEFAULT NULL, kb text DEFAULT 'default', base text DEFAULT NULL,
  scope text DEFAULT NULL
) RETURNS jsonb VOLATILE SET jit = off SET work_mem = '64MB' AS @python(loading.retract);
COMMENT ON FUNCTION omqa_retract(text, text, text, text, text) IS
  'Removes the facts and axioms that a document states';

CREATE FUNCTION omqa_retract(
  content bytea, format text DEFAULT NULL, kb text DEFAULT 'default', base text DEFAULT NULL,
  scope text DEFAULT NULL
) RETURNS jsonb VOLATILE SET jit = off SET work_mem = '64MB' AS @python(loading.retract);
COMMENT ON FUNCTION omqa_retract(bytea, text, text, text, text) IS
  'Removes what a document in any encoding states';

CREATE FUNCTION omqa_finish_batch(kb text DEFAULT 'default') RETURNS jsonb
VOLATILE SET jit = off SET work_mem = '64MB' AS @python(loading.finish_batch);
COMMENT ON FUNCTION omqa_finish_batch IS
  'Meets the imports and compiles the axioms, after loads under the setting omqa.batch';

CREATE FUNCTION omqa_register(iri text, content text, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(loading.register);
COMMENT ON FUNCTION omqa_register(text, text, text) IS
  'Keeps a local copy of a document, for imports and JSON-LD contexts';

CREATE FUNCTION omqa_register(iri text, content bytea, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(loading.register);
COMMENT ON FUNCTION omqa_register(text, bytea, text) IS
  'Keeps a local copy of a document in any encoding, also compressed';

CREATE FUNCTION omqa_unregister(iri text, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(loading.unregister);
COMMENT ON FUNCTION omqa_unregister IS 'Removes the local copy of a document';

CREATE FUNCTION omqa_drop_ontology(name text, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(loading.drop_ontology);
COMMENT ON FUNCTION omqa_drop_ontology IS 'Removes the axioms that are kept under a name';

CREATE FUNCTION omqa_prefix(prefix text, iri text, kb text DEFAULT 'default') RETURNS void
VOLATILE AS @python(loading.declare_prefix);
COMMENT ON FUNCTION omqa_prefix IS 'Declares a prefix for later queries and documents';

CREATE FUNCTION omqa_axioms(kb text DEFAULT 'default')
RETURNS TABLE (axiom text, support text, reason text) STABLE AS @python(loading.axioms);
COMMENT ON FUNCTION omqa_axioms IS 'Each axiom, and whether its support is full, partial or none';
