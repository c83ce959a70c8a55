"""One module per technique, named after it, with a `schedule(instrument, settings)`."""
