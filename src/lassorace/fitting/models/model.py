"""A loss and a penalty, which together make the objective f.

    f(b, c) = loss(y, z) + lam * penalty(b)        z = X b + c + offset        lower <= b <= upper

A *point* is b, with c as one more entry where the model has an intercept. With K responses, b is p x K and c
has K entries, and the point is still flat: b row by row, and then c. Only the model knows that layout.
Objectives and bounds are measured from the loss of a perfect fit.
"""

import hashlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lassorace.errors import InputError, SetupError
from lassorace.fitting.arrays import Vector
from lassorace.fitting.data import Data
from lassorace.fitting.models.bounds import ROUNDING, Bounds
from lassorace.fitting.models.certificate import Certifier
from lassorace.fitting.models.free_part import free_part
from lassorace.fitting.models.least_squares import long_product
from lassorace.fitting.models.limits import Limit, can_move, simplest
from lassorace.fitting.models.losses.custom import CustomLoss
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.losses.squared import Squared, lasso_lam_max, lasso_stopping_measure
from lassorace.fitting.models.newton import LARGEST_SYSTEM
from lassorace.fitting.models.penalties.custom import CustomPenalty
from lassorace.fitting.models.penalties.elastic_net import ElasticNetPenalty
from lassorace.fitting.models.penalties.feature_groups import numbered, require_shared_weights
from lassorace.fitting.models.penalties.group import GroupPenalty
from lassorace.fitting.models.reference import reference_fit

# A product with all of so small an X is quicker than taking some of its columns.
_SMALL_VALUES = 50_000
# Bounds that cross by less than this share of f may do so by rounding in a user's code.
_SLACK = 1e-12


@dataclass(frozen=True, eq=False)
class Model:
    """`name` is that of its spec. A bound is a number or one for each column, and never excludes 0.

    Plugins read `loss`, `l1_ratio`, `intercept`, `penalty_weights`, `feature_groups`, `grouped`,
    `has_bounds` and `limits`. With several responses, a method that takes a point apart needs the data.
    """

    name: str
    loss_function: Loss
    penalty: ElasticNetPenalty | GroupPenalty | CustomPenalty = field(default_factory=ElasticNetPenalty)
    intercept: bool = False
    lower_bounds: Limit = None
    upper_bounds: Limit = None

    @property
    def loss(self) -> str:
        """The loss's name."""
        return self.loss_function.name

    @property
    def l1_ratio(self) -> float:
        return self.penalty.l1_ratio

    @property
    def penalty_weights(self) -> Vector | None:
        return self.penalty.weights

    @property
    def feature_groups(self) -> NDArray[np.intp] | None:
        """For each column, its group's number from 0. None if each stands alone."""
        return self.penalty.groups

    @property
    def grouped(self) -> bool:
        """Whether a column enters the model for all responses or classes at once."""
        return self.penalty.across_responses

    @property
    def may_be_grouped(self) -> bool:
        """Whether `grouped` is the user's choice."""
        return self.loss_function.has_responses and not self.loss_function.is_always_grouped

    @property
    def has_blocks(self) -> bool:
        """Whether it has groups, several responses or several classes."""
        return self.loss_function.has_responses or isinstance(self.penalty, GroupPenalty)

    @property
    def is_custom(self) -> bool:
        """Whether its loss or its penalty is a user's own."""
        return isinstance(self.loss_function, CustomLoss) or isinstance(self.penalty, CustomPenalty)

    @property
    def has_bounds(self) -> bool:
        return self.lower_bounds is not None or self.upper_bounds is not None

    @property
    def is_positive(self) -> bool:
        """Whether its only bounds are a lower one of 0 on every column."""
        return self.upper_bounds is None and self.lower_bounds is not None and not np.any(self.lower_bounds)

    @property
    def has_free_part(self) -> bool:
        """Whether an intercept or some column goes unpenalised."""
        return self.intercept or (self.penalty.weights is not None and not self.penalty.weights.all())

    @property
    def is_plain_lasso(self) -> bool:
        penalty = self.penalty
        has_extras = self.intercept or self.has_bounds or not (penalty.weights is penalty.scales is None)
        is_l1 = penalty.l1_ratio == 1 and penalty.groups is None
        return self.name == "lasso" and is_l1 and not (has_extras or self.is_custom)

    def with_penalty(self, **changes: Any) -> "Model":
        """With these fields of its penalty changed."""
        if not isinstance(self.penalty, CustomPenalty):
            return replace(self, penalty=replace(self.penalty, **changes))
        if changes.pop("l1_ratio", 1) != 1 or any(each is not None for each in changes.values()):
            self.penalty.refuse("penalty weights or unpenalized columns")
        return self

    def with_columns(self, weights: Vector | None, lower: Limit = None, upper: Limit = None) -> "Model":
        """With these checked penalty weights and bounds. An infinite weight becomes two bounds of 0."""
        model = replace(self, lower_bounds=lower, upper_bounds=upper)
        if isinstance(self.penalty, CustomPenalty) and model.has_bounds:
            self.penalty.refuse("bounds or infinite penalty weights")
        if weights is not None and (left_out := np.isinf(weights)).any():
            lower, upper = (simplest(np.where(left_out, 0.0, each)) for each in model.limits(len(weights)))
            return self.with_columns(np.where(left_out, 1.0, weights), lower, upper)
        model = model.with_penalty(weights=None if weights is None or (weights == 1).all() else weights)
        return model._checked_blocks()

    def with_groups(self, codes: Any) -> "Model":
        """With these groups, as from `groups_for`. None lets each column stand alone."""
        groups = None if codes is None else numbered(np.asarray(codes).tolist())
        if groups is not None:
            groups.flags.writeable = False
        return self._with_blocks(
            None if groups is None or groups[-1] == len(groups) - 1 else groups, self.grouped
        )

    def with_grouped(self, grouped: bool) -> "Model":
        return self._with_blocks(self.feature_groups, grouped)

    def _with_blocks(self, groups: NDArray[np.intp] | None, across_responses: bool) -> "Model":
        if groups is self.feature_groups and across_responses == self.grouped:
            return self
        if isinstance(old := self.penalty, CustomPenalty):
            old.refuse("feature groups")
        terms = old.l1_ratio, old.weights, old.scales
        if groups is None and not across_responses:
            return replace(self, penalty=ElasticNetPenalty(*terms))
        return replace(self, penalty=GroupPenalty(*terms, groups, across_responses))._checked_blocks()

    def _checked_blocks(self) -> "Model":
        groups, left_out = self.feature_groups, np.False_
        if self.has_bounds and self.has_blocks:
            sides: Any = self.lower_bounds, self.upper_bounds
            lower, upper = self.limits(max(map(np.size, sides)))
            left_out = lower == upper
            if not (left_out | (np.isinf(lower) & np.isinf(upper))).all():
                what = self.name if groups is None else "a model with feature groups"
                raise InputError(
                    f"{what} takes no bounds on its coefficients. Leave them out. To keep a column or a "
                    "group at 0, give it a penalty weight of inf."
                )
        if groups is not None:
            require_shared_weights(groups, np.where(left_out, np.inf, self.weights(len(groups))))
        return self

    def with_loss(self, **changes: Any) -> "Model":
        """With these parameters of its loss changed."""
        return replace(self, loss_function=replace(self.loss_function, **changes))

    def __str__(self) -> str:
        """Its spec, with a digest of each array. Results belong together only if this is the same."""
        loss, penalty = self.loss_function, self.penalty
        numbers = {} if isinstance(loss, CustomLoss) else loss.parameters
        if self.grouped and self.may_be_grouped:
            numbers["grouped"] = "true"
        if self.l1_ratio != 1 or self.name == "elastic-net":
            numbers["l1_ratio"] = self.l1_ratio
        given = [f"{name}={value}".removesuffix(".0") for name, value in numbers.items()]
        given += ["intercept=true"] * self.intercept
        if isinstance(loss, CustomLoss):
            own = loss.definition
            given = [*own.arguments(), *given, *[f"loss_code=#{own.digest}"] * bool(own.digest)]
        if isinstance(penalty, CustomPenalty):
            own = penalty.definition
            spec = f'"{own.name}[{",".join(own.arguments())}]"' if own.parameters else own.name
            given += [f"penalty={spec}", *[f"penalty_code=#{own.digest}"] * bool(own.digest)]
        arrays: dict[str, Any] = {
            "feature_groups": self.feature_groups,
            "penalty_weights": self.penalty.weights,
            "scales": self.penalty.scales,
            "lower_bounds": self.lower_bounds,
            "upper_bounds": self.upper_bounds,
        }
        given += [f"{name}={_spelt(values)}" for name, values in arrays.items() if values is not None]
        return f"{self.name}[{','.join(given)}]" if given else self.name

    def weights(self, p: int) -> Vector:
        """Of the penalty, for each column."""
        return np.ones(p) if self.penalty.weights is None else self.penalty.weights

    def limits(self, p: int) -> tuple[Vector, Vector]:
        """The lower and the upper bound of each column."""
        lower = -np.inf if self.lower_bounds is None else self.lower_bounds
        upper = np.inf if self.upper_bounds is None else self.upper_bounds
        return np.full(p, lower, np.float64), np.full(p, upper, np.float64)

    def coef_shape(self, data: Data) -> tuple[int, ...]:
        return (int(data.X.shape[1]), *self.intercept_shape(data))

    def intercept_shape(self, data: Data) -> tuple[int, ...]:
        return data.y.shape[1:] if self.loss_function.has_responses else ()

    def point_size(self, data: Data) -> int:
        return (int(data.X.shape[1]) + self.intercept) * math.prod(self.intercept_shape(data))

    def split(self, point: Vector, data: Data | None = None) -> tuple[Vector, Any]:
        """b and c, of one point or of a row of them for each lam. b shares the point's memory."""
        if self.loss_function.has_responses:
            if data is None:
                raise TypeError(f"{self.name} needs the data to split a point, for the number of responses.")
            table = point.reshape(*point.shape[:-1], -1, data.y.shape[1])
            if self.intercept:
                return table[..., :-1, :], table[..., -1, :]
            return table, np.zeros_like(table[..., -1, :])
        if not self.intercept:
            return point, 0.0
        return point[..., :-1], point[..., -1] if point.ndim > 1 else float(point[-1])

    def joined(self, coef: Vector, intercept: Any) -> Vector:
        """The reverse of `split`."""
        if self.loss_function.has_responses:
            if self.intercept:
                last = np.broadcast_to(intercept, coef[..., 0, :].shape)
                coef = np.concatenate([coef, last[..., None, :]], axis=-2)
            return coef.reshape(*coef.shape[:-2], -1)
        if not self.intercept:
            return coef
        point = np.empty((*coef.shape[:-1], coef.shape[-1] + 1))
        point[..., :-1], point[..., -1] = coef, intercept
        return point

    def nonzeros(self, point: Vector, data: Data | None = None) -> int:
        """Blocks, where the penalty has them. The intercept does not count."""
        return int(np.count_nonzero(self.support(self.split(point, data)[0])))

    def support(self, coef: Vector) -> NDArray[np.bool_]:
        """For each block, or else each coefficient, whether it is not 0."""
        return self.penalty.used(coef) if isinstance(self.penalty, GroupPenalty) else coef != 0

    def is_within_bounds(self, point: Vector, data: Data | None = None) -> bool:
        if not self.has_bounds:
            return True
        coef = self.split(point, data)[0].T
        return bool((coef == np.clip(coef, self.lower_bounds, self.upper_bounds)).all())

    def predictor(self, data: Data, point: Vector) -> Vector:
        """z."""
        X, (coef, intercept) = data.X, self.split(point, data)
        support = np.flatnonzero(coef if coef.ndim == 1 else coef.any(axis=1))
        # A null point reads no column, since X may not yet have been checked for inf.
        gather = not len(support) or (8 * len(support) < len(coef) and X.size > _SMALL_VALUES)
        gather = gather or X.dtype != np.float64  # The product would copy all of it into that type.
        z: Vector = (X[:, support] @ coef[support] if gather else X @ coef) + intercept
        return z if data.offset is None else z + data.offset

    def objectives(self, data: Data, lams: Vector, points: Vector) -> Vector:
        """f at each row of `points`, for its lam. It is inf out of bounds, or where it can't be computed."""
        data = data.weighted_rows()
        loss = self.loss_function.on(data)

        def value(point: Vector, lam: float) -> float:
            coef, intercept = self.split(point, data)
            if not self.is_within_bounds(point, data):
                return np.inf
            z = self.predictor(data, point) if lam else _long_predictor(data, coef, intercept)
            return loss.value(data.y, z) + lam * self.penalty.value(coef)

        with np.errstate(over="ignore", invalid="ignore"):
            values = np.array([value(point, lam) for lam, point in zip(lams, points, strict=True)])
        return np.where(np.isnan(values), np.inf, values)

    def perfect_value(self, data: Data) -> float:
        """What an objective lacks of f as a report states it."""
        return self.loss_function.on(data).perfect_value(data.y)

    def null_point(self, data: Data) -> Vector:
        """The best point whose penalised coefficients are all 0. Raises InputError if there is none."""
        return free_part(self, data.weighted_rows(), self.weights(data.X.shape[1]) == 0).minimum()

    def require_minimum(self, data: Data, lam: float) -> None:
        """Raises InputError, with the cause, if f has no minimum."""
        loss = self.loss_function
        if loss.is_quadratic or isinstance(loss, CustomLoss):
            return
        self.require_modest_offset(data)
        if lam and self.penalty.weights is None:
            if self.intercept:
                loss.on(data).best_constant(data.y)
        elif loss.open_directions((data := data.weighted_rows()).y) is not None:
            free_part(self, data, lam * self.weights(data.X.shape[1]) == 0).minimum()

    def lam_max(self, data: Data) -> float:
        """The smallest lam at which the null point is optimal."""
        if self._is_plain_on(data):
            return lasso_lam_max(data.X, data.y)
        data = data.weighted_rows()
        z = self.predictor(data, self.null_point(data))
        correlations = data.X.T @ self.loss_function.on(data).residual(data.y, z)
        if self.has_bounds:
            correlations *= can_move(0.0, correlations.T, *self.limits(len(correlations))).T
        return self.penalty.dual_norm(correlations)

    def gap_scale(self, data: Data) -> float:
        """What f - f* is divided by to make an objective gap: f at the null point, less the least loss."""
        value = self.null_value(data)
        if not (value and isinstance(self.loss_function, CustomLoss)):
            return value
        least = self.loss_function.least_value(data.y, self.predictor(data, self.null_point(data)))
        self.require_order(data, 0.0, least, self.null_point(data))
        return max(value - least, ROUNDING * value)  # A scale of 0 would count as certified.

    def null_value(self, data: Data) -> float:
        """f at the null point, or 0 if that is only rounding."""
        if self._is_plain_on(data):
            return 0.5 * float(data.y @ data.y)
        data = data.weighted_rows()
        loss, z = self.loss_function.on(data), self.predictor(data, self.null_point(data))
        value = loss.value(data.y, z)
        return (
            value if value > (8 * ROUNDING) ** 2 * float(np.vdot(loss.curvature(data.y, z), z * z)) else 0.0
        )

    def stopping_measure(self, data: Data, lam: float) -> Callable[[Vector], tuple[float, float]]:
        """A function that gives a point's distance from optimal, in the units of `tol`, and its f.

        The distance is the duality gap over f at the null point. At lam = 0, which has no such gap, it is the
        largest slope of f over that at b = 0.
        """
        if self._is_plain_on(data):
            return lasso_stopping_measure(data.X, data.y, lam)
        certifier = Certifier(self, data, lam)
        return certifier.relative_gap(self.null_value(data)) if lam else certifier.relative_slope()

    def polish(self, data: Data, lam: float, point: Vector, *, width: float, steps: int) -> Bounds:
        """The best bounds on f* within `steps` steps of `point`, stopping once they are within `width`."""
        if self.is_custom:
            return reference_fit(self, data, lam, point, width=width, rounds=steps).bounds
        return Certifier(self, data, lam).polish(point, width=width, steps=steps)

    def require_order(self, data: Data, lower: float, upper: float, point: Vector) -> None:
        """Raises SetupError if a user's own model puts a lower bound on f* above f, which is near `point`."""
        if lower <= upper or not self.is_custom:
            return
        z = self.predictor(data, point)
        sizes = np.abs(self.loss_function.on(data).residual(data.y, z)) @ np.abs(z)
        if not lower - upper <= _SLACK * self.null_value(data) + 16 * ROUNDING * sizes:
            raise SetupError(
                f"{self}: a lower bound on f*, {lower:.15g}, passed a value of f, {upper:.15g}, so nothing "
                "can be certified. The loss must be convex and never negative, with its own gradient, and "
                "the penalty a norm, with its own dual norm. Test them with `lassorace check`."
            )

    def unpenalized_point(self, data: Data) -> Vector:
        """The best at lam = 0, by Newton's method."""
        return free_part(self, data.weighted_rows(), np.ones(data.X.shape[1], bool)).minimum()

    def unpenalized_bounds(self, data: Data) -> Bounds:
        """Bounds on f* at lam = 0, where no computed dual point is exactly feasible."""
        closed = (
            self.loss_function.unpenalized_bounds(data, intercept=self.intercept)
            if not self.has_bounds
            else None
        )
        if closed is None and data.X.shape[1] > LARGEST_SYSTEM:
            return Bounds(0.0, self.gap_scale(data))
        return closed or Certifier(self, data, 0.0).without_penalty()

    def require_strata_suit(self) -> None:
        if not self.loss_function.has_times:
            raise InputError(f"{self.name} takes no strata, which are for cox. Leave them out.")

    def require_modest_offset(self, data: Data) -> None:
        """Raises InputError if the null model's mean of y overflows."""
        if (offset := data.offset) is None or self.loss_function.has_responses:
            return
        with np.errstate(over="ignore"):
            largest = self.loss_function.expected(offset.max() - (offset.mean() if self.intercept else 0.0))
        if np.isinf(largest):
            raise InputError(
                f"the offset reaches {offset.max():g}, at which the mean of y overflows. "
                f"{self.name} adds it to the logarithm of the mean, so for an exposure give its logarithm."
            )

    def _is_plain_on(self, data: Data) -> bool:
        return self.is_plain_lasso and data.sample_weight is data.offset is None


def _long_predictor(data: Data, coef: Vector, intercept: Any) -> Vector:
    """With no penalty, coefficients can be so large that float64 loses the digits of z."""
    z = long_product(data.X, coef.astype(np.longdouble)) + intercept
    return np.asarray(z if data.offset is None else z + data.offset, dtype=np.float64)


def _spelt(values: Vector | float) -> str:
    if not np.ndim(values):
        return repr(float(values)).removesuffix(".0")
    return f"#{hashlib.sha256(np.asarray(values, np.float64).tobytes()).hexdigest()[:12]}"


LASSO = Model("lasso", Squared())
