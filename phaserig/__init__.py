"""The `phaserig` command line."""
