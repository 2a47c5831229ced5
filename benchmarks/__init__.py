"""The speed of spde-fenicsx, alone and against its peers: `python -m benchmarks`."""
