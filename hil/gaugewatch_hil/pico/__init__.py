"""A Raspberry Pi Pico without the hardware: MicroPython's real rp2 port on an emulated RP2040."""
