"""The estimators and path functions: the working-set solver, with scikit-learn's interface and scaling."""
