"""From measurements to the state in which the next command will find the plant."""
