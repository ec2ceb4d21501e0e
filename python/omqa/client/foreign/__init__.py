"""Foreign tables over a knowledge base: all of the wrapper that needs no Multicorn2."""
