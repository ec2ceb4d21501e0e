"""Readers of mappings: R2RML, .obda and targets."""
