"""FMUs, through FMPy: their variables, their simulation, and the oracles that are made of them."""
