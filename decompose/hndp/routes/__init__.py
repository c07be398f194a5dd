"""Branch, cut and price over all routes, for instances in which they are few enough to list."""
