"""The asv suite, and the scripts that measure the figures in the docs."""
