"""Ontology-mediated query answering inside PostgreSQL."""

__version__ = "0.1.0"
