"""Private. `rig` is for users, `emulator` and `bench` are for developers, and `signals` serves all three."""
