"""The search for parcel networks: the shared search over sets of hubs, and annealing on the paths."""
