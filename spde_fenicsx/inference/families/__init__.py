"""The laws of the observations given the field, one to a file. `interface` says how to add one."""
