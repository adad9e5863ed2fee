"""The page and the summary of `lassorace paper`, made from its findings."""
