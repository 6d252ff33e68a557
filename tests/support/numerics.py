"""Plain statements of small formulas."""

import math

import numpy as np


def differences(function, x, size=1e-6):
    nudges = size * np.eye(x[0].size).reshape(-1, *x.shape[1:])
    slopes = [(function(x + nudge) - function(x - nudge)) / (2 * size) for nudge in nudges]
    return np.transpose(slopes).reshape(x.shape)


def rms(values):
    return math.sqrt(np.mean(np.square(values)))
