-- For `omqa load`, which sends a file in pieces to a temporary table.

CREATE FUNCTION omqa_load_upload(
  format text DEFAULT NULL, kb text DEFAULT 'default', name text DEFAULT NULL,
  base text DEFAULT NULL, imported_as text[] DEFAULT NULL
) RETURNS jsonb VOLATILE SET jit = off SET work_mem = '64MB'
AS @python(upload.load_upload, search_path);
COMMENT ON FUNCTION omqa_load_upload IS
  'Adds the document in pg_temp.omqa_upload (number integer, piece bytea), numbered from 0';
