"""Costs, covers, join orders and the operators that they arrange."""
