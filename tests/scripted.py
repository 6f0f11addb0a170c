"""A method that follows a script, which may be to misbehave. It is here so that workers can import it."""

import ctypes
import os
import time
from pathlib import Path

import numpy as np

from stochinvest.methods.findings import Bound, Ray
from stochinvest.methods.interface import Method

# Up to 20 MW the price is 50, and beyond that 10. So 10 MW earn 500, and 20 MW earn the most, 1,000.
AUCTION = """
var offered >= 0, <= 30;
level auction {
    var own >= 0, <= offered;  var base >= 0, <= 80;  var peak >= 0;
    balance: own + base + peak == 100 dual price;
    minimize cost: 10 * base + 50 * peak;
}
maximize profit: price * own;
"""


class Scripted(Method):
    """Evaluates each number as a plan, and yields each finding. At a path it crashes, unless that exists."""

    def __init__(self, name, *script):
        self.name, self.script = name, script

    def reason_to_try(self, problem):
        return "it is being tested"

    def run(self, problem, context):
        for step in self.script:
            if isinstance(step, str):
                getattr(self, step.replace(" ", "_"))(context)
            elif isinstance(step, Path):
                if not step.exists():
                    step.touch()
                    self.crash(context)
            elif isinstance(step, Bound | Ray):
                yield step
            else:
                yield from context.evaluate([np.array([step], dtype=float)])

    def nap(self, context):
        time.sleep(0.6)

    def spin(self, context):
        while True:
            pass

    def block_in_a_library(self, context):
        """Without letting any other thread run."""
        while True:
            ctypes.PyDLL(None).sleep(600)

    def fill_the_memory(self, context):
        raise MemoryError

    def crash(self, context):
        os._exit(1)

    def wait_for_a_plan(self, context):
        while context.incumbent() is None:
            time.sleep(0.01)

    def dawdle(self, context):
        while not context.deadline.expired:
            time.sleep(0.01)
