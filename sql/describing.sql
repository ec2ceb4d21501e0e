-- What a client needs to know before it asks: the command line and the foreign data wrapper do.

CREATE FUNCTION omqa_columns(cq text, kb text DEFAULT 'default')
RETURNS TABLE (name text, bindable boolean) STABLE AS @python(describing.columns);
COMMENT ON FUNCTION omqa_columns IS
  'The answer variables in order, and whether binding one only filters the answers';

CREATE FUNCTION omqa_estimate(
  cq text, kb text DEFAULT 'default', options jsonb DEFAULT '{}', bind jsonb DEFAULT '{}'
) RETURNS double precision STABLE SET jit = off
AS @python(describing.estimate);
COMMENT ON FUNCTION omqa_estimate IS 'About how many answers a query has, by the summary';

CREATE FUNCTION omqa_predicates(kb text DEFAULT 'default')
RETURNS TABLE (predicate text, arity integer) STABLE AS @python(describing.predicates);
COMMENT ON FUNCTION omqa_predicates IS 'The predicates that axioms, facts or mappings mention';
