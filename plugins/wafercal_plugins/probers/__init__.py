"""The built-in probers."""
