"""Facts that stay in users' tables: mappings, the shapes of their terms, and their SQL."""
