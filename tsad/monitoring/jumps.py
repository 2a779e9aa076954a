"""A forecast from the last few rows, which shows a jump in a channel that moves smoothly."""

import math
from typing import Any

from tsad.kernels.compiler import kernel
from tsad.monitoring import calibration

_SMOOTHING = 0.15
_FORECAST_ROWS = 3400
_SMOOTH = 0.5  # The forecast counts if it errs by less than this share of the best model's error.
_JUMP_MARGIN = 1.45
_JUMP_WEIGHT = 0.51


@kernel()
def predict(forecast: Any, y: float, normal: bool) -> None:
    """Regress the change on the last change, and on how far the last row led its average."""
    if forecast.count == 0:
        forecast.last = forecast.smooth = y
    a, b, change = forecast.change, forecast.last - forecast.smooth, y - forecast.last
    aa, bb = 1.001 * forecast.aa, 1.001 * forecast.bb
    determinant, step = aa * bb - forecast.ab**2, 0.0
    if forecast.count > 8 and determinant > 0:
        step = a * (forecast.ay * bb - forecast.by * forecast.ab) / determinant
        step += b * (forecast.by * aa - forecast.ay * forecast.ab) / determinant
    forecast.expected, forecast.error.value = forecast.last + step, change - step
    if normal:
        forecast.count += 1
        rate = 1 / min(forecast.count, _FORECAST_ROWS)
        forecast.aa += rate * (a * a - forecast.aa)
        forecast.ab += rate * (a * b - forecast.ab)
        forecast.bb += rate * (b * b - forecast.bb)
        forecast.ay += rate * (a * change - forecast.ay)
        forecast.by += rate * (b * change - forecast.by)
    forecast.last, forecast.change = y, change
    forecast.smooth += _SMOOTHING * (y - forecast.smooth)


@kernel()
def judge(channel: Any) -> float:
    """The forecast's error as a normal deviate, or 0 if the best model does as well."""
    error, model = channel.forecast.error, channel.models[channel.best]
    if math.sqrt(error.variance) > _SMOOTH * model.noise:
        return 0.0
    if (model.residual - model.previous) / error.value < 0.5:
        return 0.0
    return _JUMP_WEIGHT * calibration.standardised(error, 1, channel.least, _JUMP_MARGIN)
