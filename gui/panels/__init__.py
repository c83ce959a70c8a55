"""The tabs beside and below the images. Each takes the Workspace and wires itself."""
