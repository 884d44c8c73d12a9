"""What the `pixris element` commands print and draw."""
