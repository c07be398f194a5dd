"""Four textbook problems as plug-ins that bring only a checker and a Pyomo model."""
