"""The nodes between the controller and the joints of a humanoid."""
