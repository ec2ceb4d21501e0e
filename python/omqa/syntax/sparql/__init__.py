"""The reader of SPARQL, and its syntax tree."""
