"""Small tools that every layer uses: checks, limits, array types, and files that appear whole."""
