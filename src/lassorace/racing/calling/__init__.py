"""Calling a solver in this process, and what a call can come to."""
