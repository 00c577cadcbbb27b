"""What leaves a device: events, the status, Home Assistant discovery, and their delivery."""
