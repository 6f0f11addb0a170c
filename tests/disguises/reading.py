"""From a model's files and its case to a sketch.

Every set and parameter is written out by value, so a formula such as `ord(t)` in the data no longer ties a
set to its order. Checks, reports and assumptions are left out: they have no part in the optimum.
"""

import re

from disguises.sketch import Block, Goal, Let, Row, Sketch, Table, Var, subscripted
from stochinvest.algebra import expressions as e
from stochinvest.algebra.model import Check, Column, Param, Set, Variable
from stochinvest.algebra.text import number_text, show
from stochinvest.data.case import open_case
from stochinvest.ground.binding import bind
from stochinvest.language.domains import unwrap
from stochinvest.language.includes import read_file
from stochinvest.language.loading import checked

_AROUND_FORMULA = ("NAME", "MINIMIZE", "MAXIMIZE", "domain", "choices", "duals", "symbol", "description")


def read_sketch(path, case=None, settings=None):
    statements, model = checked(lambda **how: read_file(path, **how), path.stem, str(path))
    store = bind(model, open_case(case), settings)
    tables = [_table(declared, store) for declared in model.data if isinstance(declared, Set | Param)]
    # These have names of their own, which may repeat another's.
    apart = {*model.reports, *model.assumptions, *(d for d in model.data if isinstance(d, Check))}
    declarations = {getattr(d, "side_of", None) or d.name: d for d in model.declarations() if d not in apart}
    return Sketch(tables, Block("leader", body=list(_body(statements, declarations, ()))))


def _table(declared, store):
    roots = [binder.over.set.root for binder in e.binders(declared.domain)]
    head = subscripted(declared.name, _items(declared.domain, ()))
    keys = [tuple(map(_label, key, roots)) for key in store.keys(declared.domain)]
    if isinstance(declared, Set):
        members, labels = store.members[declared], store.labels[declared.root]
        entries = {
            (*key, _label(labels[code], declared.root)): None
            for key, start, end in zip(keys, members.starts, members.starts[1:], strict=False)
            for code in members.codes[start:end]
        }
        declaration, roots, within = f"set {head}", [*roots, declared.root], declared.within
    else:
        declaration, within, values = f"param {head}", declared.values_in, store.values[declared]
        if within:
            values = [_label(store.labels[within.set.root][code], within.set.root) for code in values]
        entries = dict(zip(keys, values if within else map(number_text, values), strict=True))
    declaration += f" in {show(within)}" if within else ""
    return Table(declared.name, declaration, tuple(r.name for r in roots), entries, isinstance(declared, Set))


def _label(text, root):
    """Labels from a table are never numbers."""
    is_number = not isinstance(root.source, Column) and re.fullmatch(r"-?[0-9.]+", text)
    return text if is_number else '"' + text.replace('"', '\\"') + '"'


def _items(domain, outer):
    """A domain as written in a level whose own domain is `outer`, with a name for every index."""
    items = list(e.index_names(outer))
    for clause in domain[len(outer) :]:
        if isinstance(clause, e.Binder):
            items.append(show(clause))
        else:
            items[-1] += f" {'and' if ' where ' in items[-1] else 'where'} ({show(clause)})"
    return tuple(items)


def _body(statements, declarations, outer):
    for node in statements:
        if node.kind not in ("var", "let", "constraint", "objective", "level"):
            continue
        declared = declarations[node.get("NAME").text]
        if isinstance(declared, Param):
            continue
        name, domain = node.get("NAME").text, _items(declared.domain, outer)
        if isinstance(declared, Variable):
            bounds = {bound.children[0].text: _text(bound.children[1]) for bound in node.all("bound")}
            kind = declared.kind * declared.is_discrete
            yield Var(name, domain, [bounds.get(">=", ""), bounds.get("<=", "")], kind)
        elif node.kind == "level":
            body = _body(node.get("body").children, declarations, declared.domain)
            yield Block(name, domain, body=list(body))
        else:
            yield _with_formula(node, name, domain)


def _with_formula(node, name, domain):
    formula = next(child for child in node.children if child.kind not in _AROUND_FORMULA)
    if node.kind == "let":
        return Let(name, domain, [_text(formula)])
    if node.kind == "objective":
        choices = node.get("choices")
        over = ", ".join(map(_text, choices.children)) if choices else ""
        return Goal(name, domain, [_text(formula)], 1 if node.get("MAXIMIZE") else -1, over)
    parts, duals = unwrap(formula).children, node.get("duals")
    names = tuple(dual.children[0].text for dual in duals.children) if duals else ()
    return Row(name, domain, [_text(part) for part in parts[::2]], parts[1].text, names)


def _text(node):
    """On one line, without comments."""
    return re.sub(r'("(?:\\"|[^"])*")|(?:\s|#.*)+', lambda found: found[1] or " ", node.span.text)
