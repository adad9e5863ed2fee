"""The built-in solvers: one plugin file each, found by looking in this folder."""
