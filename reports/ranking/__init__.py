"""Places, intervals and the verdict: the numbers that every kind of report shares."""
