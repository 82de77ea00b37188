"""The analyzer and probe station interfaces, the VISA link and safe motion."""
