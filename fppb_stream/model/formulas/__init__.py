"""Users' formulas: parsed, evaluated and bounded, but never run as code."""
