"""Measuring what a rig file only states, keeping it beside the file, and using it in runs."""
