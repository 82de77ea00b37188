"""Networks, frequency grids and Touchstone files."""
