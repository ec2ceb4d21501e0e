"""Assembles the extension and puts it where a server finds it. Needs only the standard library."""
