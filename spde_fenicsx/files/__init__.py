"""Files that appear whole or not at all, whatever ends the run. Nothing here communicates."""
