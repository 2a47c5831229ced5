"""The reader of XDMF, whose arrays the ranks can read in shares."""
