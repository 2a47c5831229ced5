"""The reader of delimited text, such as a table of observations."""
