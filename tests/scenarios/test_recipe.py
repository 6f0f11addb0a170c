import pytest

from stochinvest.scenarios import load_recipe

BETA = "beta = { mean = 0.4, sd = 0.25 }"


@pytest.mark.parametrize(
    ("old", "new", "messages"),
    [
        ("format = 1", "", ["`format` is missing"]),
        ("format = 1", "format = 2\nnovelty = 1", ["format 1, not 2"]),
        ("seed = 7", "", ["`seed` is missing"]),
        ("seed = 7", "seed = 7\nkapa = 1", ["unknown key `kapa`", "did you mean `kappa`"]),
        ("peak = 600", "kappa = 1", ["unknown key `load.kappa`", "belongs at the top"]),
        ("sd = 0.25", "std = 0.25", ["`wind.coast.beta.std`", "did you mean `sd`"]),
        ("seed = 7", "seed = 7\nkappa = nan", ["`kappa` must be a number, 0 or more"]),
        ("seed = 7", "seed = true", ["`seed` must be a whole number"]),
        ("keep = 6", "keep = 0", ["`scenarios.keep` must be a whole number, 1 or more"]),
        ("keep = 6", "joint = true", ["whole rows of `series`, and the recipe has none"]),
        ("draws = 200", "draws = 1000000", ["at most 50,000 can be reduced"]),
        ("draws = 100\nkeep = 4", "draws = 1e9", ["the tree would take"]),
        ("[wind.coast]", "[wind]", ["`wind.nodes` must be a table", "[wind.north]"]),
        ("sd = 0.25", "sd = 0.5", ["no beta distribution", "below 0.4899"]),
        (BETA, "", ["needs one of", "has none"]),
        (BETA, "histogram = { values = [0, 80], weights = [1, 1] }", ["80, above the capacity of 1"]),
        (BETA, f'{BETA}\n[wind.hill]\nnodes = "b"\n{BETA}', ["`b` is in both `wind.coast` and `wind.hill`"]),
        (BETA, 'series = { file = "node.csv", column = "x" }', ["no such file", "`nodes.csv`"]),
        (BETA, 'series = { file = "nodes.csv", column = "loadshare" }', ["no column", "`load_share`"]),
        ("[2, 1]", "[2]", ["2 bins and 1 weights"]),
        ("[2, 1]", "[0, 0]", ["are all 0"]),
        ("0.8, 1]", "1, 0.8]", ["must rise"]),
        ('"b"]', '"B"]', ["has `B`, which is not in", "did you mean `b`"]),
        ('"b"]', '"c"]', ["sites.csv, row 3, column node: error: node `b` has no wind profile"]),
        ("seed = 7", 'seed = 7\nbase = ".."', ["no table `nodes`"]),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(base, run, tmp_path, old, new, messages):
    recipe = base / "scenarios.toml"
    recipe.write_text(recipe.read_text().replace(old, new))
    said = run(recipe, tmp_path / "out", status=2)
    assert [message for message in messages if message not in said] == [], said
    assert not (tmp_path / "out").exists()


def test_overrides_take_text_or_values(base):
    recipe = load_recipe(base / "scenarios.toml")
    changed = recipe.override(
        {"kappa": ".5", "seed": 3.0, "outcomes.restore": "true", "wind.coast.nodes": "122", "time": "hour"}
    )
    assert (changed.kappa, changed.seed, changed.outcomes.restore) == (0.5, 3, True)
    assert changed.profiles["wind.coast"]["nodes"] == ["122"]
    assert changed.document["time"] == "hour"
    assert (recipe.kappa, recipe.outcomes.restore) == (1, False)


def test_keys_are_told_from_a_models_parameters(base):
    recipe = load_recipe(base / "scenarios.toml")
    assert all(map(recipe.has_key, ["kappa", "scenarios.restore", "wind.coast.beta.mean"]))
    assert not any(map(recipe.has_key, ["voll", "load", "wind.hill.beta.mean"]))


@pytest.mark.parametrize(
    ("setting", "message"),
    [("kapa=1", "did you mean `kappa`"), ("kappa=0,5", "not '0,5'"), ("kappa", "expected NAME=VALUE")],
)
def test_bad_settings(base, run, tmp_path, setting, message):
    assert message in run(base / "scenarios.toml", tmp_path / "out", setting, status=2)
