"""The search for the parameters that make the observations most likely."""
