"""The machine: finding DOLFINx and gmsh, compiling and caching C code, threads and memory."""
