"""A large neighbourhood search that needs only a linear model: fix most of it, and optimise the rest."""
