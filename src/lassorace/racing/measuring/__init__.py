"""The rules by which a solver is measured. Nothing here starts or stops a process."""
