"""Wire-level instrument simulators and the sky that feeds them. They share no code with the drivers."""
