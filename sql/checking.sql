-- Consistency and proofs. Both ask many small queries, which STABLE keeps on one snapshot.

CREATE FUNCTION omqa_check(kb text DEFAULT 'default', per_axiom integer DEFAULT 1000)
RETURNS TABLE(axiom text, witnesses text[]) STABLE SET jit = off
AS @python(checking.check);
COMMENT ON FUNCTION omqa_check IS 'The violations of disjointness axioms and other constraints';

CREATE FUNCTION omqa_why(cq text, answer text[], kb text DEFAULT 'default')
RETURNS SETOF text STABLE SET jit = off
AS @python(checking.why);
COMMENT ON FUNCTION omqa_why IS 'The facts and axioms that prove one answer';
