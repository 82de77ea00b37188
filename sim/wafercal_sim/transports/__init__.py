"""Ways to reach the virtual instruments: a pyvisa backend, and loopback sockets."""
