"""Why an answer holds, and where the facts contradict the axioms."""
