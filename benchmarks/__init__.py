"""The asv suite. The scripts in speed/ have no __init__.py, which keeps asv from importing them."""
