"""From cells, wherever they come from, to a table of numbers and words."""
