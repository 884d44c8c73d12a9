"""What a room keeps from block to block, and the surface as it was built. See docs/estimation.md."""
