"""What a base station decides from block to block, without radios or GNU Radio. Internal."""
