"""The work behind the window. Whatever may take time runs on a lane, off the GUI thread."""
