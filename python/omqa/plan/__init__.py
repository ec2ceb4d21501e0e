"""Estimates of rows and costs, and the choices that rest on them: covers and join orders."""
