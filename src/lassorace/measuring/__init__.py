"""The rules by which a solver is measured."""
