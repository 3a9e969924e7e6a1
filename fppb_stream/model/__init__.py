"""The mathematics: the line, intensity, detection, the best plan and the estimates."""
