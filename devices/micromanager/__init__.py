"""Micro-Manager's devices behind phaserig's roles, through pymmcore-plus."""
