"""An element's response as a file gives it: on a grid of directions, or at scattered ones."""
