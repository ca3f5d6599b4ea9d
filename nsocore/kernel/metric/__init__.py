"""How steps are measured: a scale for each variable, and axes where those cannot help."""
