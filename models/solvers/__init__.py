"""HiGHS and SCIP behind one interface. Nothing outside this package imports either."""
