"""`Lasso` and `lasso_path`: the working-set solver, with scikit-learn's interface and scaling."""
