"""Every method, in the order in which `auto` tries them: cheap and likely ones first."""

from stochinvest.methods.alignment import Aligned, Opposed
from stochinvest.methods.big_m import BigMs
from stochinvest.methods.branch.method import Branch
from stochinvest.methods.interface import Method
from stochinvest.methods.lattice import Lattice
from stochinvest.methods.milp import Milp
from stochinvest.methods.pieces.method import Pieces
from stochinvest.methods.search.method import Search
from stochinvest.methods.sos1 import Sos1
from stochinvest.methods.steps import Decompose, Local, Relaxed, Secant

METHODS: tuple[Method, ...] = (
    Aligned(),
    Opposed(),
    Search(),
    Milp(),
    Pieces(),
    Lattice(),
    Branch(),
    BigMs(),
    Sos1(),
)
# Only by name.
STEPS: tuple[Method, ...] = (Decompose(), Local(), Secant(), Relaxed())
