"""Thin specimens, defined over the whole plane so that none is periodic or ends with the field."""
