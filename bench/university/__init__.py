"""A made-up world of campuses: an OWL 2 QL ontology, a generator of facts, and queries."""
