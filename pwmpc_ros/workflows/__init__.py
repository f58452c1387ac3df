"""What a user asks for: run, learn, sweep and reproduce."""
