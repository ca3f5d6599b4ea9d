"""Where several simulations run at once: on threads of this process, or on a Dask cluster."""
