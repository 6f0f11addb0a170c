"""An MPS or LP file is the grounded model to the last digit, to each of four solvers."""

import re

import highspy
import numpy as np
import pytest
import scipy.sparse as sp
from cases import FIXTURES
from other_solvers import SOLVERS, sign_of, solve_file

from stochinvest.core.errors import InputError
from stochinvest.export.compiling import bind_single_level, compile_model
from stochinvest.ground.program import ground_program
from stochinvest.language.loading import load_model, parse_model
from stochinvest.reformulate.pipeline import reformulate

EDGES = """
set E = {};
var a >= -1 / 3, <= 0.1 + 0.2;
var b <= -2;
var c integer;
var d integer >= 0;
var f integer <= -1.5;
var g binary;
var h binary >= 1;
var j >= 7, <= 7;
var unused;
var unused_count integer >= 0;
var unused_amount >= 0;
var none[E];
one: a / 7 + 12345.6789123456789 * g <= b + 1e9;
two: -5 <= c + 1e-6 * j <= 5.5;
three: d + h == 3;
empty: sum(i in E, none[i]) >= -1;
maximize z: a + b + c - d + f + g / 3 + j + 0.1;
"""
WORDS = "inflow nan e1 E free end bounds st max bin gen obj Obj NAME RHS ROWS OBJSENSE MARKER"
WORDS += " ee5 generals binaries integers sos inf infinity RANGES BOUND FREE λ lambda µ μ 風"
NAMES = f"""
set I = {{"a b", a_b, "a,b", "Sjælland", "北", "-1", "x)(",
    "a\\b: <= *", "{"long" * 99}1", "{"long" * 99}2"}};
set J = {{"{"wide" * 20}1", "{"wide" * 20}2"}};
var x[i in I] >= 0, <= ord(i);
var y[J, J, J, J, J] >= 0;
limit[i in I]: x[i] <= 5;
{" ".join(f"var {word} >= 0, <= 1;" for word in WORDS.split())}
maximize z: sum(i in I, x[i]) + {" + ".join(WORDS.split())};
"""
ROW_NAMES = (
    "var x;" + "".join(f"{word}: x <= {n + 2};" for n, word in enumerate(WORDS.split())) + "maximize z: x;"
)


def read(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


@pytest.fixture(params=["x.mps", "x.lp"])
def path(request, tmp_path):
    return tmp_path / request.param


def test_every_number_and_kind_of_bound_survives(path):
    model = parse_model(EDGES)
    compile_model(model, path)
    derivation = reformulate(model)
    program = ground_program(derivation.result, bind_single_level(derivation, None)).program
    lp = read(path).getLp()
    names = [variable.name for variable in model.variables if not variable.domain]
    order, sign = [lp.col_names_.index(name) for name in names], sign_of(path)
    stored = lp.a_matrix_
    matrix = sp.csc_array((stored.value_, stored.index_, stored.start_), shape=(lp.num_row_, lp.num_col_))
    is_pinned = np.array(names) == "unused"
    for found, meant in [
        (matrix.toarray(), program.rows.linear.toarray()),
        (lp.col_lower_, np.where(is_pinned, 0, program.lower)),
        (lp.col_upper_, np.where(is_pinned, 0, program.upper)),
        (sign * lp.col_cost_, program.objective.linear.toarray()[0]),
        ([kind == highspy.HighsVarType.kInteger for kind in lp.integrality_], program.integer),
    ]:
        np.testing.assert_array_equal(np.array(found)[..., order], meant)
    np.testing.assert_array_equal(lp.row_lower_, program.row_lower - program.rows.constant)
    np.testing.assert_array_equal(lp.row_upper_, program.row_upper - program.rows.constant)
    assert (sign * int(lp.sense_), lp.offset_) == (-1, 0)
    assert sign * lp.col_cost_[lp.col_names_.index("objective.constant")] == 0.1


def test_names_are_readable_legal_and_distinct(path):
    compile_model(parse_model(NAMES), path)
    lp = read(path).getLp()
    for names in (lp.col_names_, lp.row_names_):
        assert len(set(names)) == len(names)
        assert all(re.fullmatch(r"[\w(),.~]{1,100}", name, re.ASCII) for name in names)
    assert {"x(a_b)", "x(a_b~2)", "x(Sjaelland)", "lambda", "lambda~2", "_inflow"} <= set(lp.col_names_)
    assert lp.col_upper_[lp.col_names_.index("x(a_b)")] == 2


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (EDGES, 0.3 - 2 + 5 - 2 - 2 + 1 / 3 + 7 + 0.1),
        (NAMES, 1 + 2 + 3 + 4 + 6 * 5 + len(WORDS.split())),
        (ROW_NAMES, 2),
        ("var x >= 1; minimize z: 3;", 3),
        ("maximize z: -3;", -3),
        ("var x >= 1; minimize z: 2 * x;", 2),
        ("var xx integer >= -7, <= -2; var y <= 0; cc: y >= -4; minimize z: xx + y;", -11),
        ("var abcdefgh integer >= 2; abcdefghi: abcdefgh <= 9.5; maximize z: abcdefgh;", 9),
        ("var x >= 0; var y >= 0, <= 1e12; c: x + 1e-10 * y <= 200; d: y >= 1e12; maximize z: x;", 100),
    ],
    ids=["edges", "names", "row names", "constant", "no column", "no row", "negative", "integer", "faint"],
)
def test_every_solver_reads_the_same_optimum(path, text, optimum, solver):
    compile_model(parse_model(text), path)
    answer = solve_file(path, solver)
    assert (answer.status, sign_of(path) * answer.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("name", "optimum", "plan"),
    [
        ("integer_investor", 3800, {"units": 2}),
        ("objective_constant", 2000, {"output": 40}),
        ("long_names", 1400, {}),
        ("greek_name", 1200, {"Deltap": 40}),
        ("tiny_coefficient", 1e10, {"spent": 1e10}),
        ("huge_coefficient", 50, {"share": 0.5}),
    ],
)
def test_models_that_solvers_easily_misread(path, name, optimum, plan, solver):
    compile_model(load_model(FIXTURES / "output" / f"{name}.smc"), path)
    answer = solve_file(path, solver)
    assert (answer.status, sign_of(path) * answer.objective) == ("optimal", pytest.approx(optimum))
    assert {name: answer.values[name] for name in plan} == pytest.approx(plan)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "fault", ["var y >= 0, <= -1;", "var y integer >= 0.2, <= 0.8;", "set E = {}; c: sum(i in E, x) >= 1;"]
)
def test_an_infeasible_model_stays_infeasible(path, fault, solver):
    compile_model(parse_model(f"var x >= 0; {fault} minimize z: x;"), path)
    assert solve_file(path, solver).status == "infeasible"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("var y; c: x + 1e-18 * y <= 1; maximize z: x;", "the coefficient 1e-18 of `y` in `c`"),
        ("c: x <= 1e15; maximize z: 1e-13 * x;", "the coefficient 1e-13 of `x` in the objective"),
    ],
)
def test_a_number_that_no_scaling_saves_is_named(path, text, message):
    (warning,) = compile_model(parse_model(f"var x >= 0; {text}"), path).warnings
    assert message in warning.message


def test_a_bound_that_solvers_take_as_none_is_refused(path):
    with pytest.raises(InputError, match=r"upper bound of `x\[b\]` is 2e\+20"):
        compile_model(
            parse_model("set I = {a, b}; var x[i in I] <= 2e20 * (ord(i) - 1); maximize z: 0;"), path
        )
    assert not path.exists()


def test_lines_keep_to_the_limit_of_cplex(path):
    compile_model(parse_model(NAMES, name="long" * 300), path)
    assert max(map(len, path.read_text(encoding="ascii").splitlines())) <= 255


def test_what_is_left_of_terms_that_cancel_is_no_constraint(path):
    text = "param a = 0.1; param b = 0.2; param c = 0.3; var x >= 0, <= 5; r: a * x + b * x <= c * x;"
    compile_model(parse_model(text + "minimize z: -x;"), path)
    assert solve_file(path, "highs").objective == -5
