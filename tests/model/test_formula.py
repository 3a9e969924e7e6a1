import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import formulas

from fppb_stream import InputError
from fppb_stream.model.formulas.formula import Formula


def formula(text):
    return Formula(text, "events.intensity", ["x", "t"], {"fade": 1.5})


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*x^2 + 1", 1.5),
        ("-x**2", -0.25),
        ("2^3^2", 512),
        ("7.5 % 2 + -x % 2 + floor(-x)", 2),
        ("exp(-fade*x)", math.exp(-0.75)),
        ("where(0 < x <= 0.5, 3, 4)", 3),
        ("(x > 0) + (x > 0.1)", 2),
        ("min(3, x, 2) + max(x, 1)", 1.5),
        ("sin(pi*x) + abs(-2) + sqrt(4) + log(1) + cos(0)", 6),
    ],
)
def test_arithmetic(text, value):
    assert formula(text)(x=np.array([0.5]), t=np.zeros(1)) == pytest.approx([value])


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "x.real",
        "[x]",
        "lambda: 1",
        "'a'",
        "x if x else 1",
        "x; 1",
        "x # y",
        "exp(x=1)",
        "",
        "1j",
        "True",
    ],
)
def test_only_plain_arithmetic_is_taken(text):
    with pytest.raises(InputError, match=r"events\.intensity"):
        formula(text)


@pytest.mark.parametrize("text", ["(" * 500 + "x" + ")" * 500, "-" * 5000 + "x", "x+" * 6000 + "x"])
def test_a_formula_past_a_limit_is_refused(text):
    with pytest.raises(InputError, match="limit"):
        formula(text)


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'fade'"):
        formula("fad*x")


@given(st.text("x t+-*/^()<>=,.0123456789eminaxwhrp", max_size=30))
def test_any_text_gives_numbers_or_a_clear_error(text):
    try:
        assert formula(text)(x=np.linspace(0, 1, 3), t=np.zeros(3)).shape == (3,)
    except InputError as error:
        assert "events.intensity" in str(error)


@given(formulas("x", "t"), st.floats(-3, 3), st.floats(0, 2))
def test_bounds_hold_every_value_in_a_range(text, left, width):
    ends = np.array([left]), np.array([left + width])
    low, high = formula(text).bounds(x=ends, t=ends)
    values = formula(text)(x=np.linspace(left, left + width, 50), t=np.linspace(left + width, left, 50))
    values = values[np.isfinite(values)]
    slack = 1e-9 * (1 + np.abs(values))
    assert (values >= low - slack).all() and (values <= high + slack).all()
