import pytest
from hypothesis import given
from hypothesis import strategies as st

from omqa.core.algebra import Tagged
from omqa.core.datatypes import EXTENSIONS
from omqa.core.namespaces import XSD
from omqa.core.terms import Const, Var, string

RANGES = {
    "byte": (-(2**7), 2**7 - 1),
    "short": (-(2**15), 2**15 - 1),
    "int": (-(2**31), 2**31 - 1),
    "long": (-(2**63), 2**63 - 1),
    "unsignedByte": (0, 2**8 - 1),
    "unsignedLong": (0, 2**64 - 1),
    "positiveInteger": (1, 2**99),
    "nonPositiveInteger": (-(2**99), 0),
}


def belongs(constant, datatype):
    return Tagged((Var("x"),), *EXTENSIONS[XSD + datatype]).holds_for(constant)


@pytest.mark.parametrize("datatype", RANGES)
@given(st.sampled_from([0, 7, 8, 15, 31, 63, 64]), st.integers(-300, 300), st.booleans())
def test_integers_belong_by_value(datatype, bits, offset, is_negative):
    value = (2**bits + offset) * (-1 if is_negative else 1)
    low, high = RANGES[datatype]
    for text in (str(value), f"{value:+030}", f"{value}.00"):
        assert belongs(Const(text, XSD + "decimal"), datatype) == (low <= value <= high)


def test_what_is_no_integer():
    assert not belongs(Const("1.5", XSD + "decimal"), "integer")
    assert not belongs(Const("1\n", XSD + "decimal"), "integer")
    assert not belongs(Const("1", XSD + "double"), "integer")
    assert not belongs(string("1"), "integer")
