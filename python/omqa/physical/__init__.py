"""The algebra over SQL values: how terms are encoded, scanned, joined and computed with."""
