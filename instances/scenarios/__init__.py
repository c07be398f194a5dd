"""One set of sites for several days or futures, in any problem: the data, the checker and the tables."""
