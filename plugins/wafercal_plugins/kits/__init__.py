"""The built-in kits."""
