"""What the commands `krige` and `predict` read and write."""
