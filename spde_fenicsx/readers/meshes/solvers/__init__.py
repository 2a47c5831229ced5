"""Readers of the mesh files of solvers: Abaqus, Exodus, Nastran and SU2.

meshio reads only SU2, from a cleaned copy of the text. In Abaqus and Nastran files it would follow
includes, ignore keywords that move nodes, and fail on quadratic wedges and on pyramids.
"""
