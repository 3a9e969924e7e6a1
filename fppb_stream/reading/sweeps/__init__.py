"""Logs that hold only what sweeps found, with the sweeps in their own rows or in a second table."""
