"""The asv suite that any library can use, and the files that set it up."""
