"""The ontology as data: its triples, and what variable classes and properties range over."""
