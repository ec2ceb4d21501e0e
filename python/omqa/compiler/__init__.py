"""The passes from a query to its SQL, and what they share."""
