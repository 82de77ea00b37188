"""The built-in plugins. Each sub-package is an ordinary entry point."""
