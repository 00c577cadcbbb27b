"""For developers: MicroPython without a board. Its real rp2 port on an emulated RP2040, and its builds for a PC."""
