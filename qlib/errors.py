"""The errors and the warning that qlib raises."""

import inspect
import warnings

#: A figure whose estimated relative error is larger comes with a warning.
TRUSTED = 1e-6


class UnstableError(ValueError):
    """The load is at or past its limit, so there is no steady state.

    Examples
    --------
    >>> from qlib import Exponential, Poisson, Queue, UnstableError
    >>> try:
    ...     Queue(Poisson(3), Exponential(rate=1), servers=2).solve()
    ... except UnstableError as error:
    ...     print(str(error).split(":")[0])
    the load is 1.5 and must be below 1
    """


class FitError(ValueError):
    """No law of the requested family has the given moments.

    Examples
    --------
    >>> from qlib import FitError, Lognormal, fit_cox2
    >>> try:
    ...     fit_cox2(Lognormal(mean=1, scv=0.8))
    ... except FitError as error:
    ...     print("fit_phase_type" in str(error))
    True
    """


class TooLargeError(ValueError):
    """The model is past a stated limit of size. The message names a way round.

    Examples
    --------
    >>> from qlib import Erlang, Poisson, Queue, TooLargeError
    >>> try:
    ...     Queue(Poisson(90), Erlang(50, mean=1), servers=100).solve()
    ... except TooLargeError as error:
    ...     print("fit_cox2" in str(error))
    True
    """


class ConvergenceError(ArithmeticError):
    """An iteration did not settle, or a result failed its own check.

    Examples
    --------
    >>> from qlib import ConvergenceError
    >>> issubclass(ConvergenceError, ValueError)  # the input was valid; the method failed
    False
    """


class ApproximationWarning(UserWarning):
    """A result exists and should not be trusted.

    Examples
    --------
    >>> import warnings
    >>> from qlib import ApproximationWarning, Deterministic, Queue
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     result = Queue(Deterministic(1), Deterministic(2.1), servers=3).solve()
    >>> caught[0].category is ApproximationWarning
    True
    """


def warn(message: str) -> None:
    """Issue an `ApproximationWarning` that points at the first caller outside qlib."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("qlib", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ApproximationWarning, stacklevel=level)


def check_error(error: float, what: str, cause: str) -> None:
    """Warn of an estimated relative error above `TRUSTED`, and refuse one that leaves no digit."""
    if not error < 0.1:
        raise ConvergenceError(
            f"{what} failed its own check, with a relative error of {error:.0e}: {cause}. "
            "Use simulate"
        )
    if error > TRUSTED:
        warn(f"the numerical error of {what} may be {error:.0e}: {cause}. Check it with simulate")
