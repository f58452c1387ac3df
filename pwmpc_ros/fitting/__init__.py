"""Estimates from whole logs: the uncertain quantities, and the states that were not read."""
