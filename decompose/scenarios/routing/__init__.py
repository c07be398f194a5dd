"""A bound for ``lrpspd`` over scenarios: Benders cuts on the depots, from each scenario's LP over routes."""
