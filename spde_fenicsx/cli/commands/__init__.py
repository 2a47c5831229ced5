"""The commands, one in each module. A module's function `run` takes the parsed arguments."""
