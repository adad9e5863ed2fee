"""loss(y, z) = log(sum_k exp(z_k)) - y . z, where a row of y has a 1 for its class and 0 for the others."""

import numpy as np

from lassorace.errors import InputError
from lassorace.fitting.arrays import Matrix, Vector, is_sparse
from lassorace.fitting.classes import class_indicators
from lassorace.fitting.models.losses.loss import RowLoss, several_signals

# The slopes of a fit feel a probability of this size, far above their rounding.
_FELT = 1e-6


class Multinomial(RowLoss):
    """Logistic regression on several classes, with coefficients for each."""

    name, title = "multinomial", "Multinomial regression"
    formula, y_note = "sum_i (log sum_k exp(z_ik) - z_i,y_i)", "y_i is the class of row i"
    default_datasets = (
        "correlated-classes[n=100,p=200]",
        "correlated-classes[n=200,p=20,k=5]",
        "wine-classes",
    )
    separated = "some classes from others, in some rows or all"
    has_classes, has_responses, largest_curvature = True, True, 0.5
    random_slope = 2.0
    """Of z against the standardised signal, in a random response."""

    @staticmethod
    def probabilities(z: Vector) -> Vector:
        """A column for each class."""
        terms = np.exp(z - z.max(axis=1, keepdims=True))
        return np.asarray(terms / terms.sum(axis=1, keepdims=True))

    @staticmethod
    def expected(z: Vector) -> Vector:
        return Multinomial.probabilities(z)

    @staticmethod
    def log_probabilities(z: Vector) -> Vector:
        below = z - z.max(axis=1, keepdims=True)
        # The largest term is 1. Apart from it, the others keep their digits where a row is fitted well.
        terms = np.exp(below)
        np.put_along_axis(terms, below.argmax(axis=1, keepdims=True), 0.0, axis=1)
        return np.asarray(below - np.log1p(terms.sum(axis=1, keepdims=True)))

    @staticmethod
    def centred(values: Vector) -> Vector:
        return np.asarray(values - values.mean(axis=-1, keepdims=True))

    def row_values(self, y: Vector, z: Vector) -> Vector:
        return np.asarray(-np.where(y > 0, self.log_probabilities(z), 0.0).sum(axis=1))

    def row_residuals(self, y: Vector, z: Vector) -> Vector:
        others = self.probabilities(z) * (1 - y)
        return np.asarray(y * others.sum(axis=1, keepdims=True) - others)

    def row_curvatures(self, y: Vector, z: Vector) -> Vector:
        logs = self.log_probabilities(z)
        return np.asarray(-np.exp(logs) * np.expm1(logs))

    def couplings(self, y: Vector, z: Vector) -> Vector:
        return self.probabilities(z) * np.sqrt(self.weighted(np.ones(len(z))))[:, None]

    def dual(self, y: Vector, z: Vector, residual: Vector, share: float) -> float:
        """The sum of the entropies of the rows of y - t."""
        from scipy.special import entr, xlog1py

        t = share * self.unweighted(residual)
        own = np.minimum((t * y).sum(axis=1), 1.0)
        return self.total(entr(np.maximum(-t, 0.0)).sum(axis=1) - xlog1py(1 - own, -own))

    def best_constant(self, y: Vector) -> Vector:
        counts = self.weighted(y).sum(axis=0)
        if not counts.all():
            raise InputError(
                f"there is no minimum: class {counts.argmin() + 1} of {len(counts):,} has no rows, or none "
                "with a weight above 0, so its intercept would fall without end. Leave that class out."
            )
        return self.centred(np.log(counts))

    def constant_beside(self, y: Vector, offset: Vector) -> Vector:
        return self.centred(super().constant_beside(y, offset))

    def response(self, y: Vector) -> Vector:
        """From labels, or from indicators."""
        indicators = class_indicators(y)[0]
        if np.count_nonzero(indicators.any(axis=0)) < 2:
            raise InputError(
                "the response has one class only, and multinomial needs at least two. Choose another "
                "response, or other rows."
            )
        return indicators

    def random_response(self, signal: Vector, random: np.random.RandomState) -> Vector:
        """The first rows have a class each, so that none is empty."""
        signals = several_signals(signal)
        z = self.random_slope * (signals - signals.mean(axis=0)) / (signals.std() or 1.0)
        classes, count = (z + random.gumbel(size=z.shape)).argmax(axis=1), z.shape[1]
        classes[:count] = np.arange(count)[: len(z)]
        return np.asarray(np.eye(count)[classes])

    def has_run_off(self, y: Vector, move: Vector) -> bool:
        margins = (y * move).sum(axis=1) - np.where(y > 0, -np.inf, move).max(axis=1)
        return bool(margins.min() > _FELT * np.abs(move).max())

    def may_run_off(self, y: Vector, z: Vector, columns: Matrix = None) -> bool:
        """With many classes, some are unlikely in nearly every row, and that alone is no sign of it.

        Along an endless descent, the classes that are felt in a row move alike there. Where such rows have
        the rank of all, two classes move alike everywhere. If that links all the classes, nothing changes.
        """
        from scipy.sparse.csgraph import minimum_spanning_tree

        felt = self.probabilities(z) > _FELT
        if felt.all() or columns is None:
            return not felt.all()
        links = minimum_spanning_tree(np.triu(felt.T @ np.where(felt, -1.0, 0.0), 1)).nonzero()
        rank = _rank(columns)
        return len(links[0]) < y.shape[1] - 1 or any(
            _rank(columns[np.flatnonzero(felt[:, j] & felt[:, k])]) < rank
            for j, k in zip(*links, strict=True)
        )

    def open_directions(self, y: Vector) -> Vector:
        return np.ones(y.size - len(y))

    def compared(self, y: Vector, columns: Matrix) -> Matrix:
        """The z of each row's own class less that of each other, for each column and then each class."""
        from scipy import sparse

        count, (rows, others) = y.shape[1], np.nonzero(y == 0)
        entries = sparse.coo_array(sparse.csr_array(columns)[rows])
        pairs, places = entries.row, entries.col.astype(np.int64) * count
        places = np.append(places + y.argmax(axis=1)[rows[pairs]], places + others[pairs])
        return sparse.csc_array(
            (np.append(entries.data, -entries.data), (np.tile(pairs, 2), places)),
            shape=(len(rows), columns.shape[1] * count),
        )


def _rank(columns: Matrix) -> int:
    gram = (columns.T @ columns).toarray() if is_sparse(columns) else columns.T @ columns
    norms = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    return int(np.linalg.matrix_rank(gram / norms / norms[:, None], hermitian=True))
