"""Tables of sites and observations: delimited text, workbooks and layers of points."""
