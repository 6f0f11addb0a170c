"""Scenario trees: `load_recipe`, then `build_tree`, then `open_tree` or `write_tree`.

`recipe` and `keys` read a recipe; `profiles` turns it into `distributions`; `tree` draws from them, with
`reduction`; `folder` joins the tree to its base case, and `summary` describes it.
"""

from stochinvest.scenarios.folder import TREE_TABLES, open_tree, tree_tables, write_tree
from stochinvest.scenarios.recipe import Recipe, load_recipe
from stochinvest.scenarios.summary import summary
from stochinvest.scenarios.tree import Tree, build_tree

__all__ = [
    "TREE_TABLES",
    "Recipe",
    "Tree",
    "build_tree",
    "load_recipe",
    "open_tree",
    "summary",
    "tree_tables",
    "write_tree",
]
