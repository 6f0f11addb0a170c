"""The presolve of a model that holds its own data."""

import numpy as np

from stochinvest.checker.conditions import Conditions
from stochinvest.data.case import open_case
from stochinvest.ground.binding import bind
from stochinvest.language.loading import parse_model
from stochinvest.presolve.presolving import presolve


def conditions(text):
    model = parse_model(text)
    return Conditions(model, bind(model, open_case(None)))


def presolved(text):
    written = conditions(text)
    return written, presolve(
        written, written.lower[: written.solved_size], written.upper[: written.solved_size]
    )


def fixed_names(written, found):
    return [written.columns.name(column) for column in np.flatnonzero(found.lower == found.upper)]
