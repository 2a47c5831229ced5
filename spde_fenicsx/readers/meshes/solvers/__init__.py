"""The mesh files of solvers.

meshio serves for SU2, on a plain copy of the text. In Abaqus and Nastran files it follows includes,
passes over what moves nodes, and fails on quadratic wedges and on pyramids.
"""
