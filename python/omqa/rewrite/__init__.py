"""Putting the ontology into a query: rewriting, unfolding and minimising."""
