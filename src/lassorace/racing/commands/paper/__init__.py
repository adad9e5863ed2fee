"""The computations behind `lassorace paper`, for Liu, Zhao and Zhang's Successive Ray Refinement."""
