"""A rigid-body biped under the SLIP: its model, its whole-body layer, and its simulation."""
