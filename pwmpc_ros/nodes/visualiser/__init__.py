"""The nodes that draw."""
