"""Plans as sqlglot trees."""
