"""What counts as a deep path, for the solver and for cross-validation."""

# Below this share of lam_max, most columns of tall X are in the model, and a fit to wide X is nearly perfect.
DEEP = 0.005
