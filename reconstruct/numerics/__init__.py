"""Numerical tools that the techniques share. Internal: no name here is a public promise."""
