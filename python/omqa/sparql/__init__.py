"""SPARQL's algebra and expressions, compiled to SQL around the basic graph patterns."""
