"""Knowledge bases in the database: the only code that reads and writes their tables."""
