"""The mathematics: the line, intensity, detection, estimates and bounds. It imports no other layer."""
