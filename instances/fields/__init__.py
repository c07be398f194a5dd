"""The parts of an instance that rules and table readers share: rows, distances, units and candidates."""
