"""The short path along which glmnet and adelie can reach one lam."""

from lassorace.problem import Problem, lam_max


def lams_down_to(problem: Problem, points: int) -> list[float]:
    """`points` lambdas in geometric steps from lam_max, or the problem's alone if it is no smaller."""
    lam = problem.lam
    if points == 1 or (top := lam_max(problem.X, problem.y)) <= lam:
        return [lam]
    # glmnet's own paths end at 1e-4 of lam_max, which stands in for a lam of 0.
    ratio = lam / top or 1e-4
    return [top * ratio ** (point / (points - 1)) for point in range(points - 1)] + [lam]
