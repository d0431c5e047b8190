"""A part's files and the modules that they import: found, kept apart, carried and watched."""

import importlib
import json
import pickle
import sys
import traceback

import pytest

import campaign
from campaign.errors import InputError
from campaign.parts import source
from campaign.parts.kit import Kit
from tests.parts.support import scheme, write
from tests.support import ALWAYS_DETECTED, cli, raw, run, small

LAYOUTS = {
    "sibling": {"mine.py": "from helpers import VALUE\ndef f(_): return VALUE"},
    "in a function": {"mine.py": "def f(_):\n import helpers\n return helpers.VALUE"},
    "by name": {
        "mine.py": "import importlib\ndef f(_): return importlib.import_module('helpers').VALUE"
    },
    "through another": {
        "mine.py": "import middle\ndef f(_): return middle.get()",
        "middle.py": "def get():\n from helpers import VALUE\n return VALUE",
    },
    "package": {
        "mine.py": "def f(_):\n from lib import deep\n return deep.get()",
        "lib/__init__.py": "",
        "lib/deep.py": "def get():\n from . import helpers\n return helpers.VALUE",
        "helpers": "lib/helpers.py",
    },
    "bare folder": {
        "mine.py": "import lib.helpers\ndef f(_): return lib.helpers.VALUE",
        "helpers": "lib/helpers.py",
    },
    "own package": {
        "pkg/mine.py": "from .helpers import VALUE\nimport pkg.helpers\ndef f(_): return VALUE",
        "pkg/__init__.py": "",
        "helpers": "pkg/helpers.py",
    },
    "added path": {
        "a/mine.py": "import sys, pathlib\n"
        "sys.path.append(str(pathlib.Path(__file__).parents[1] / 'b'))\n"
        "def f(_):\n import helpers\n return helpers.VALUE",
        "helpers": "b/helpers.py",
    },
}


def lay_out(folder, files, value):
    files = dict(files)
    helpers = write(folder, files.pop("helpers", "helpers.py"), f"VALUE = {value}")
    main, *_ = (write(folder, name, text) for name, text in files.items())
    for name, text in files.items():
        write(folder, name, text)
    return source.from_file(main, "f", "metric", ()), helpers


def call(own):
    return Kit({"metric": {"f": own}}).part("metric", "f")(None, None, None)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_modules_travel_without_their_files_and_edits_are_seen(tmp_path, layout):
    before = set(sys.modules), list(sys.path), list(sys.meta_path)
    own, helpers = lay_out(tmp_path / "here", LAYOUTS[layout], 7)
    assert own.same_code(own.as_it_is_now("metric", ()))
    helpers.write_text("VALUE = 8")
    edited = own.as_it_is_now("metric", ())
    assert (own.same_code(edited), call(own), call(edited)) == (False, 7, 8)

    (tmp_path / "here").rename(tmp_path / "gone")
    assert call(pickle.loads(pickle.dumps(own))) == 7
    assert call(own.as_it_is_now("metric", ())) == 7
    assert not {"helpers", "lib", "pkg", "middle"} & (set(sys.modules) - before[0])
    assert (sys.path, sys.meta_path) == before[1:]


@pytest.mark.parametrize("layout", ["sibling", "in a function", "package", "added path"])
def test_two_users_helpers_and_a_stale_one_never_meet(tmp_path, monkeypatch, layout):
    monkeypatch.syspath_prepend(write(tmp_path / "notebook", "helpers.py", "VALUE = 0").parent)
    monkeypatch.delitem(sys.modules, "helpers", raising=False)
    stale = importlib.import_module("helpers")
    sys.path.pop(0)
    try:
        both = [lay_out(tmp_path / f"user{n}", LAYOUTS[layout], n)[0] for n in (1, 2)]
        kit = Kit({"metric": dict(enumerate(both))})
        for each in (kit, pickle.loads(pickle.dumps(kit))):
            assert [each.part("metric", n)(None, None, None) for n in (0, 1, 0)] == [1, 2, 1]
        assert sys.modules["helpers"] is stale
    finally:
        del sys.modules["helpers"]


def test_installed_and_standard_modules_are_not_taken(tmp_path):
    write(tmp_path, "json.py", "1 / 0")
    write(tmp_path, "target/lib-1.0.dist-info/METADATA", "")
    write(tmp_path, "target/installed_by_pip.py", "")
    text = f"""
    import sys; sys.path.append({str(tmp_path / "target")!r})
    import json, numpy, scipy.linalg, campaign.errors, installed_by_pip
    del sys.modules["installed_by_pip"]
    def f(_):
        try: import absent
        except ImportError: return 1
    """
    own = source.from_file(write(tmp_path, "mine.py", text), "f", "metric", ())
    assert (own.modules, call(own)) == ({}, 1)


def test_an_import_that_cannot_be_foreseen_says_how_to_mend_it(tmp_path):
    files = {"mine.py": "NAME = 'help'\ndef f(_): return __import__(NAME + 'ers').VALUE"}
    with pytest.raises(ImportError, match="Add `import helpers`"):
        call(lay_out(tmp_path, files, 1)[0])


def test_tracebacks_show_the_kept_text(tmp_path):
    files = {"my: é.py": "import middle\ndef f(_): middle.g()", "middle.py": "def g(): 1 / 0 # me"}
    own = lay_out(tmp_path / "here", files, 1)[0]
    (tmp_path / "here").rename(tmp_path / "gone")
    with pytest.raises(ZeroDivisionError) as caught:
        call(pickle.loads(pickle.dumps(own)))
    assert "# me" in "".join(traceback.format_exception(caught.value))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("def f(problem)\n", "does not load: SyntaxError"),
        ("import sys\nsys.exit(3)\n", "does not load: SystemExit"),
        ("import absent", "Put it beside that file"),
        ("def ff(problem): pass\n", "no function f. Did you mean ff"),
        ("import campaign\ncampaign.run({'schemes': __file__ + ':f'})", "under `if __name__"),
        ("f = 3\n", r"no function f\.$"),
        ("def f(): pass", "problem as its first argument"),
        ("def f(*, problem): pass", "problem as its first argument"),
        ("def f(problem, rhoo): pass", "asks for rhoo.*Did you mean rho"),
        ("def f(problem, **options): pass", "must name each parameter"),
        ("def f(problem, rho, /): pass", "must name each parameter"),
    ],
)
def test_an_unusable_file_or_signature_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        source.from_file(write(tmp_path, "mine.py", text), "f", "scheme", ["rho"])


def test_an_edit_of_an_imported_file_is_refused_like_any_other(tmp_path, out):
    helpers = write(tmp_path, "helpers.py", "GAIN = 0.1")
    asked = [f"schemes={scheme(tmp_path, gain='helpers.GAIN', top='import helpers')}"]
    asked.append(ALWAYS_DETECTED)
    config = json.loads(run(out, *asked).attrs["config"])
    assert config["parts"]["scheme"]["mine"]["modules"]["helpers"]["source"] == "GAIN = 0.1"

    helpers.write_text("GAIN = 0.2")
    before = raw(out)
    for command in (["run", *small(out, *asked, "seeds=6")], ["rerun", out, "cluster=serial"]):
        finished = cli(*command)
        assert (finished.status, "no longer gives the stored results" in finished.err) == (2, True)
    assert raw(out).identical(before)

    helpers.write_text("GAIN = 0.1  # a comment")
    assert (run(out, *asked, "seeds=6")["gain"] == 0.1).all()
    helpers.unlink()
    assert campaign.replay(out, 5)["dl_power_w"].notnull().all()


def test_reading_a_store_runs_none_of_its_code(tmp_path, out):
    text = f"""
    open({str(tmp_path / "ran")!r}, "w").close()
    def power(realization): return realization["dl_power_w"].sum()
    def loud(observation): return abs(observation.y).sum()
    """
    file = write(tmp_path, "theirs.py", text)
    own = scheme(tmp_path, "reg=1.0", top="import theirs")
    run(out, f"schemes=cps,{own}", f"metrics={file}:power", f"grid.detector=maprt,{file}:loud")
    (tmp_path / "ran").unlink()
    campaign.summarize(campaign.open(out))
    for command in ("status", "verify", "report", f"export --out {tmp_path / 'table.csv'}"):
        assert cli(*command.split(), out).status == 0
    assert not (tmp_path / "ran").exists()
