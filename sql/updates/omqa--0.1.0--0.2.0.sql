-- The extension's own objects. omqa_internal.upgrade then sees to each knowledge base.

DROP EVENT TRIGGER omqa_after_ddl;
DROP EVENT TRIGGER omqa_after_drop;
DROP EVENT TRIGGER omqa_before_rewrite;

CREATE TABLE omqa_internal.old_tables AS TABLE omqa_internal.mapped_tables;
-- Only this takes them off the list of tables to dump.
ALTER EXTENSION omqa DROP TABLE omqa_internal.mapped_tables;
ALTER EXTENSION omqa DROP TABLE omqa_internal.mapped_counts;
DROP VIEW omqa_internal.readable_tables, omqa_internal.administered_tables,
  omqa_internal.owned_tables, omqa_internal.readable_counts, omqa_internal.appendable_counts;
DROP TABLE omqa_internal.mapped_tables, omqa_internal.mapped_counts, omqa_internal.mapped_changes,
  omqa_internal.last_watch;
DROP AGGREGATE omqa_internal.sum_counts(bigint[]);

-- The view gains a column. Users' views may depend on it, so it is never dropped.
CREATE OR REPLACE VIEW omqa_mappings AS
SELECT ''::text AS kb, ''::text AS name, ''::text AS document, ''::text AS target,
  ''::text AS source, false AS triggers, false AS counted;
DROP FUNCTION omqa_internal.list_mappings();

@functions;

CREATE OR REPLACE VIEW omqa_mappings AS SELECT * FROM omqa_internal.list_mappings();
@objects(mapping_relations.sql);
@objects(mapping_triggers.sql);
@objects(mapping_watch_ddl.sql);
@objects(old_dumps.sql);

INSERT INTO omqa_internal.mapped_tables TABLE omqa_internal.old_tables;
DROP TABLE omqa_internal.old_tables;
