"""The mesh files of solvers.

meshio follows includes, passes over what moves nodes, and takes few spellings. So it is given a
plain copy of a text file, and what it would misread is refused.
"""
