"""Numbers as people read them."""

import math


def figure(value: float | None, digits: int = 3) -> str:
    """With at least so many significant digits, and never an exponent."""
    if value is None:
        return "-"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value))), 0) if abs(value) > 1e-9 else 0
    text = f"{value:,.{decimals}f}"
    return (text.rstrip("0").rstrip(".") if decimals else text).replace("-0", "0", text == "-0")


def place(value: float | None, unit: str = "") -> str:
    return "-" if value is None else f"{figure(value, 5 if abs(value) >= 10 else 4)} {unit}".rstrip()


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
