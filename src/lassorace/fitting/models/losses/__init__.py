"""One file for each loss. Its compiled twin, where it has one, is in `kernels/losses`."""

from lassorace.fitting.models.losses.cox import Cox
from lassorace.fitting.models.losses.logistic import Logistic
from lassorace.fitting.models.losses.loss import Loss
from lassorace.fitting.models.losses.multi_task import MultiTask
from lassorace.fitting.models.losses.multinomial import Multinomial
from lassorace.fitting.models.losses.poisson import Poisson
from lassorace.fitting.models.losses.squared import Squared
from lassorace.fitting.models.losses.tweedie import Tweedie

LOSSES: tuple[type[Loss], ...] = (Squared, Logistic, Poisson, Tweedie, Cox, MultiTask, Multinomial)
