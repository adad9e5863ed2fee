"""What is checked in data, and done to it, whatever its source."""
