"""Readers of OWL: its own syntaxes, OBO, and axioms written as triples."""
