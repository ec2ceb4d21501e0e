-- The measurements that the planner's cost model rests on.

CREATE FUNCTION omqa_analyze(kb text DEFAULT 'default') RETURNS jsonb
VOLATILE SET jit = off AS @python(analyzing.analyze);
COMMENT ON FUNCTION omqa_analyze IS 'Refreshes statistics, samples and cost constants';
