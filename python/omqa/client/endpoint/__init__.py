"""omqa serve: the SPARQL 1.1 protocol over HTTP."""
