from tests.rewrite.schema.shorthand import load, select

__all__ = ["load", "select"]
