"""Recursive definitions: their strata, and the ways to compute less of them."""
