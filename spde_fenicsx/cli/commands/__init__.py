"""One module for each command. Its function `run` takes the parsed arguments."""
