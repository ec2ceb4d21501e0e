"""What the SQL functions call."""
