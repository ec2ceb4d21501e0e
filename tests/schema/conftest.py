from tests.schema.shorthand import load, select

__all__ = ["load", "select"]
