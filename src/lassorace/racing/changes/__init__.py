"""Noticing that a plugin or a library has changed since a result was stored.

`fingerprints` digests a plugin's own code, and `libraries` what it loads, with the files that it has
`opened`. `staleness` holds stored results against both.
"""
