"""Geography: geometry files, routes, and the places of rows along them. Start at `placing.py`."""
