"""Readers of DLGP and of rules."""
