"""Ontology-mediated query answering inside PostgreSQL."""

__version__ = "0.2.0"
