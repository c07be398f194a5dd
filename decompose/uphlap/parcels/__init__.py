"""The bound for parcel networks: a Lagrangian relaxation that chooses hubs, and an LP that counts trucks."""
