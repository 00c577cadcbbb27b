"""Stand-ins for the two modules that the Unix MicroPython lacks. The folder goes on its path; it is not imported."""
