"""Algorithm 1, the baseline, and what supervises them."""
