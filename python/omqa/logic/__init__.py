"""Terms, atoms, rules, queries and homomorphisms."""
