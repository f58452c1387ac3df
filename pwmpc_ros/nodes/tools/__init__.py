"""The demo, the trainer and the driver check."""
