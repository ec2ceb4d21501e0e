"""Readers of documents and of query text."""
