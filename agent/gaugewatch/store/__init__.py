"""Private. The files of a state folder, which the box writes and the desk reads."""
