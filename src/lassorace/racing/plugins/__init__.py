"""Declaring, finding and configuring solvers and datasets."""
