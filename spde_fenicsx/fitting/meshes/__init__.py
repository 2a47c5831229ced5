"""The mesh that `krige` builds for given sites."""
