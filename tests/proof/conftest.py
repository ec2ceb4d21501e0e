from tests.schema.shorthand import load

__all__ = ["load"]
