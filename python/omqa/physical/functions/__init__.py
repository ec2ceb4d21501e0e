"""SPARQL's operators and functions as SQL. An error is NULL, as is an unbound variable."""
