"""The raw frame and the result, as images."""
