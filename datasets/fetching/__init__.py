"""Finding public data on this machine, or downloading it."""
