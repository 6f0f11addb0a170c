"""What a model's names are called in Python and in Pyomo."""

from __future__ import annotations

import keyword
import unicodedata
from collections.abc import Collection, Iterable

from stochinvest.algebra.rewrite import Names, fresh_name
from stochinvest.export.pyomo.layout import quoted

_MODEL_ATTRIBUTES = """
    Skip activate active active_blocks active_component_data active_components add_component all_blocks
    all_component_data all_components block_data_objects clear clear_suffix_value clone cname collect_ctypes
    component component_data_iterindex component_data_objects component_map component_objects
    compute_statistics config construct contains_component create_instance ctype deactivate del_component dim
    display doc find_component fix_all_vars get_suffix_value getname id_index_map index index_set
    is_component_type is_constructed is_expression_type is_indexed is_logical_type is_named_expression_type
    is_numeric_type is_parameter_type is_reference is_variable_type items iteritems iterkeys itervalues keys
    load local_name model name nconstraints nobjectives nvariables parent_block parent_component pprint
    preprocess private_data reclassify_component_type reconstruct register_private_data_initializer root_block
    set_suffix_value set_value solutions statistics to_dense_data transfer_attributes_from type unfix_all_vars
    valid_model_component valid_problem_types values write
"""
# So that `@m.Constraint` works for whoever edits the module.
_DECORATORS = "Param Expression Constraint SOSConstraint"
# Pyomo's solvers take components of these names for places to put their results.
_SUFFIXES = "dual rc slack"
TAKEN_BY_PYOMO = frozenset(f"{_MODEL_ATTRIBUTES} {_DECORATORS} {_SUFFIXES}".split())

# Every name that generated statements read, which no index or function may hide.
_GLOBALS = """
    m pyo math data abs all any int len max min sum
    as_row check defined least_gap member numbered
"""
_TAKEN_BY_PYTHON = frozenset((*keyword.kwlist, *_GLOBALS.split()))


def identifier(name: str, taken: Collection[str] = ()) -> str:
    """A Python name like `name`. Python reads names in NFKC, where `µ` and `μ` are one."""
    wanted = unicodedata.normalize("NFKC", name).lstrip("_")
    if not wanted.isidentifier():
        wanted = "i"
    return fresh_name(f"{wanted}_" if wanted in _TAKEN_BY_PYTHON else wanted, taken)


def is_attribute(name: str) -> bool:
    """Whether `m.name` is Python, and means this very name."""
    return name.isidentifier() and not keyword.iskeyword(name) and unicodedata.is_normalized("NFKC", name)


def reference(component: str) -> str:
    return f"m.{component}" if is_attribute(component) else f"m.component({quoted(component)})"


class Components:
    """A component has the model's own name, with `_` added where Pyomo has a use for that name."""

    def __init__(self, names: Iterable[str]) -> None:
        listed = list(names)
        self._names = Names((*listed, *TAKEN_BY_PYOMO))
        clashes = (name for name in listed if name in TAKEN_BY_PYOMO or name.startswith("_"))
        self.renamed = {name: self._names.fresh(f"{name}_") for name in clashes}

    def __getitem__(self, name: str) -> str:
        return self.renamed.get(name, name)

    def fresh(self, wanted: str) -> str:
        """A name for a component that the model does not declare."""
        return self._names.fresh(wanted.lstrip("_") or "x")
