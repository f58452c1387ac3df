"""Reading and checking scenario and system files."""
