"""What every layer needs: errors, limits, text, validation, the compile cache and the version."""
