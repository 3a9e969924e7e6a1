"""An edit anywhere that a policy can reach changes its fingerprint, and nothing else does."""

import importlib
import sys
from pathlib import Path

import pytest

from fppb_stream.support.fingerprint import Fingerprint, fingerprint
from fppb_stream.support.outline import outline

HEAD = """
from dataclasses import dataclass, field
import collections, enum, functools, math, random, types, typing
import numba, numpy as np
import beside
"""
POLICY = """
class Mine:
    def choose(self): return far()
    def learn(self, report): pass
"""
BESIDE = "SHARE = {0}\ndef far(): return {0}\nclass Base:\n    def far(self): return {0}\n"
EDITS = {
    "plain": "def far(): return {0}",
    "njit": "@numba.njit\ndef far(): return {0}",
    "under njit": "@numba.njit\ndef inner(): return {0}\n@numba.njit\ndef far(): return inner()",
    "numba ufunc": "@numba.vectorize\ndef far(x): return {0}",
    "lru_cache": "@functools.lru_cache\ndef far(): return {0}",
    "partial": "far = functools.partial(lambda x: x * {0}, 1)",
    "partial's argument": "far = functools.partial(lambda f: f(), f=lambda: {0})",
    "vectorize": "far = np.vectorize(lambda: {0})",
    "singledispatch": "@functools.singledispatch\ndef far(x): return 0\nfar.register(int)(lambda x: {0})",
    "bound method": "class A:\n def go(self): return {0}\nfar = A().go",
    "cached_property": "class far:\n @functools.cached_property\n def go(self): return {0}",
    "setter": "class far:\n go = property(None, lambda self, x: {0})",
    "namespace": "far = types.SimpleNamespace(go=lambda: {0})",
    "defaultdict": "far = collections.defaultdict(lambda: {0})",
    "named tuple": "class A(typing.NamedTuple):\n x: int\n def go(self): return {0}\nfar = A(1)",
    "dataclass": "@dataclass\nclass far:\n x: list = field(default_factory=lambda: {0})",
    "enum": "class far(enum.Enum):\n A = {0}",
    "function's attribute": "def far(): return far.share\nfar.share = {0}",
    "long array": "far = np.zeros(5000); far[2500] = {0}",
    "seeded generator": "far = np.random.default_rng(int(10 * {0}))",
    "which of two": "def a(): pass\ndef b(): pass\nfar = [a, b, a if {0} < 0.5 else b]",
    "library function": "far = np.exp if {0} < 0.5 else math.exp",
    "imported function": "from beside import far",
    "module's function": "def far(): return beside.far()",
    "module's value": "def far(): return beside.SHARE",
    "by getattr": "def far(): return getattr(beside, 'SH' + 'ARE')",
    "imported base": "class far(beside.Base): pass",
    "imported late": "del beside\ndef far():\n from beside import SHARE\n return SHARE",
}


@pytest.fixture
def written(tmp_path, monkeypatch):
    """The class `Mine` from files that are written and imported afresh."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("mine", "beside"):
            sys.modules.pop(name, None)

    def write(source, value=0.3):
        Path("beside.py").write_text(BESIDE.format(value))
        Path("mine.py").write_text(HEAD + source.format(value) + POLICY)
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("mine").Mine

    yield write
    forget()


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_seen_and_a_fresh_import_is_not(written, edit):
    first, again, edited = (Fingerprint(written(EDITS[edit], value)()) for value in (0.3, 0.3, 0.7))
    assert first.digest == again.digest and not first.doubts
    assert first.digest != edited.digest


@pytest.mark.parametrize("edit", ["njit", "lru_cache", "cached_property"])
def test_being_called_is_no_edit(written, edit):
    policy = written(EDITS[edit])()
    before = fingerprint(policy)
    policy.choose()
    assert fingerprint(policy) == before


def test_comments_and_unrelated_code_are_no_edit(written):
    plain = fingerprint(written("def far(): return np.exp(random.random() + np.random.rand())"))
    more = "# a note\nchoose = 3\n\ndef far(): return np.exp(random.random() + np.random.rand())"
    assert fingerprint(written(more)) == plain


@pytest.mark.parametrize(
    ("source", "doubt"),
    [
        ("def far(): return float(open('share').read())", "far uses open"),
        ("def far(): open('calls', 'a').write(open('share').read())", "far uses open"),
        ("import os\ndef far(): return float(os.environ['SHARE'])", "far uses environ"),
        ("far = np.random.default_rng()", "random generator"),
        ("import threading\nfar = threading.Lock()", "lock"),
    ],
)
def test_what_cannot_be_seen_is_doubted(written, source, doubt):
    assert doubt in min(Fingerprint(written(source)).doubts)


def test_writing_a_file_is_no_cause_for_doubt(written):
    assert not Fingerprint(written("def far(): open('calls', 'a').write('one more')")).doubts


def test_what_a_constructor_read_is_seen_and_not_doubted():
    class Loaded:
        def __init__(self):
            self.share = Path("share").read_text()

    Path("share").write_text("0.3")
    first = Fingerprint(Loaded())
    Path("share").write_text("0.7")
    assert not first.doubts and first.digest != fingerprint(Loaded()) and Fingerprint(Loaded).doubts


@pytest.mark.parametrize("edit", [edit for edit in EDITS if edit != "which of two"])
def test_the_outline_is_trusted_only_where_it_sees_the_edit(written, edit):
    trusted, before = Fingerprint(policy := written(EDITS[edit])()).outlined, outline(policy)
    assert not trusted or before != outline(written(EDITS[edit], 0.7)())
    assert trusted or edit not in ("plain", "long array")
