"""Each vendor's remote protocol, with its own defaults and traps."""
