"""The conformance suite behind `lassorace check`."""
