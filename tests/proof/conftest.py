from tests.rewrite.schema.shorthand import load

__all__ = ["load"]
