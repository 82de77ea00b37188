"""Announces the commands of the virtual bench."""
