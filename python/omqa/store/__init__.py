"""The tables of a knowledge base: the only code that reads or writes the database."""
