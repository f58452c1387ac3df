"""Algorithm 2, and learning from logs and plants."""
