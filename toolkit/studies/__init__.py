"""Starter studies: each problem's example as a commented TOML file with its tables."""
