"""docs/reference.md lists every public name and no other, with the defaults that the code has."""

import dataclasses
import inspect
import math
import re
from importlib import import_module

import nevergrad as ng
import pytest
from optuna.samplers import BaseSampler

from mgas_core import plot
from mgas_nevergrad import ConfiguredMGAS
from mgas_scipy import curve_fit, least_squares, mgas, mgas_method
from mgas_scipy.options import Options
from tests.support import ROOT

PACKAGES = ["mgas_core", "mgas_scipy", "mgas_optuna", "mgas_nevergrad"]
PUBLIC = {name: getattr(p, name) for p in map(import_module, PACKAGES) for name in p.__all__}
PUBLIC["plot"] = plot


def sections(text, mark):
    _, *parts = re.split(rf"^{mark} (.*)\n", text, flags=re.M)
    return dict(zip(parts[::2], parts[1::2]))


PAGE = sections((ROOT / "docs" / "reference.md").read_text("utf-8"), "##")
SECTIONS = {name: text for part in PAGE.values() for name, text in sections(part, "###").items()}


def parameters(function):
    given = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in given if p.name != "self" and p.kind != p.VAR_KEYWORD}


def members(thing):
    """Its own public attributes, without the hooks that only Optuna calls."""
    names = thing.__all__ if thing is plot else vars(thing).keys() - dir(BaseSampler)
    return {name: getattr(thing, name) for name in names if not name.startswith("_")}


def surface(name):
    """The arguments with their defaults, the members, and any further names."""
    thing, box = PUBLIC[name], {"bounds": (0, 1), "patience": 0}
    if thing is mgas_method:
        result = mgas_method(sum, [0], maxfev=1)
        return parameters(thing) | dataclasses.asdict(Options()), {}, set(result)
    if thing is mgas:
        return (
            parameters(thing),
            {},
            mgas(sum, [(0, 1)], maxfev=1).keys() - surface("mgas_method")[2],
        )
    if thing is least_squares:
        return parameters(thing), {}, set(least_squares(lambda x: x, **box))
    if thing is curve_fit:
        details = curve_fit(lambda x, a: a * x, [1, 2], [1, 1], full_output=True, **box)[2]
        return parameters(thing), {}, {*details, "col_deriv", "epsfcn", "factor", "diag"}
    if inspect.isfunction(thing):
        return parameters(thing), {}, set()
    if thing is ConfiguredMGAS:
        optimizer = thing()(1)
        added = vars(optimizer).keys() - vars(ng.optimizers.base.Optimizer(1)).keys()
        return parameters(thing), members(type(optimizer)), {n for n in added if n[0] != "_"}
    has_arguments = thing is not plot and not issubclass(thing, Exception)
    return parameters(thing) if has_arguments else {}, members(thing), set()


def test_each_package_lists_what_it_exports():
    assert list(PAGE) == PACKAGES
    for package, text in PAGE.items():
        assert sections(text, "###").keys() - {"plot"} == set(import_module(package).__all__)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_first_columns_match_the_code(name):
    arguments, attributes, others = surface(name)
    listed = set()
    for entry in re.findall(
        "`(.*?)`", " ".join(re.findall(r"^\| (`.*?) \|", SECTIONS[name], re.M))
    ):
        key, mark, rest = re.fullmatch(r"(\w+)([=(]?)(.*)", entry).groups()
        listed.add(key)
        if mark == "=":
            assert eval(rest, {"inf": math.inf}) == arguments[key], key
        elif callable(attributes.get(key)):
            documented = parameters(eval(f"lambda {rest[:-1]}: None"))
            assert list(documented.items()) == list(parameters(attributes[key]).items()), key
    assert listed == {*arguments, *attributes, *others}
