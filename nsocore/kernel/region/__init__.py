"""Where a query may lie: within the bounds, the rows and the feasibility cuts, and not twice."""
