"""Private. Connections from a computer to brokers and serial ports."""
