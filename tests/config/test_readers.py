"""Whatever is typed or written gives a config or an InputError, and soon."""

import functools
from contextlib import suppress
from itertools import pairwise

import pytest
import yaml
from hydra.core.singleton import Singleton
from hypothesis import given, settings
from hypothesis import strategies as st
from omegaconf import OmegaConf

from campaign.config.loading import load, settings_from
from campaign.config.shipped import _composed
from campaign.errors import InputError
from campaign.isac.scenario import Scenario

SEEDED = functools.partial(settings, derandomize=True, database=None, deadline=None)

_KEYS = """seeds rho tau_s out link schemes metrics detector site channels pages solver scenario
grid experiment cluster precision defaults grid.rho grid.csi grid.detector scenario.pfa workers
grid.target_position_m dl_ap_positions_m precision.pd cluster.directives x.y ."""
KEYS = st.sampled_from(_KEYS.split())
PIECES = [*"[]{}(),:='\"\\ ~$.-−\0é*&!|#\n", "${", "range", "choice", "glob", "interval", "sort"]
PIECES += ["shuffle", "int", "0", "1", "0.5", "1e999", "nan", "null", "true", "cps", "rho", "slurm"]
TEXT = st.lists(st.sampled_from(PIECES), max_size=7).map("".join)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=5,
)
TREES = st.dictionaries(KEYS, VALUES, min_size=1, max_size=2)


def config(overrides=(), file=None):
    return load(settings_from(overrides, file))


@SEEDED(max_examples=60)
@given(KEYS, TEXT)
def test_any_override(key, text):
    with suppress(InputError):
        assert config([f"{key}={text}"]).study.points.size >= 1


@SEEDED(max_examples=40)
@given(TREES)
def test_any_mapping(tree):
    with suppress(InputError):
        assert config(tree).study.points.size >= 1


@SEEDED(max_examples=60)
@given(TREES.map(yaml.safe_dump) | st.builds("{}: {}".format, KEYS, TEXT))
def test_any_file(tmp_path_factory, text):
    file = tmp_path_factory.getbasetemp() / "any.yaml"
    file.write_text(text, encoding="utf-8")
    with suppress(InputError):
        assert config(file=file).study.points.size >= 1


ANCHORS = "a0: &a0 [1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 10))
NAMES = list(Scenario.model_fields)[:10]
CHAIN = "".join(f"{a}: x{f'${{scenario.{b}}}' * 9}\n" for a, b in pairwise(NAMES))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (ANCHORS, "line 7: a config holds at most"),
        ("a: &a [" + "1," * 2000 + "]\nb: [" + "*a," * 2000 + "]", "at most 1,000,000 values"),
        ("grid:\n  rho: " + "[" * 20000 + "]" * 20000, "line 2: a config is nested at most 8 deep"),
        ("grid: &loop\n  rho: *loop", "inside its own anchor"),
        ("rho: '" + "${" * 5000 + "'", "nested at most"),
        (CHAIN, "1,000 times at most"),
        ("#" * 2**23, "at most 4 MB"),
    ],
    ids=range(7),
)
def test_a_file_past_the_limits_is_refused(tmp_path, text, message):
    (file := tmp_path / "study.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        config(file=file)


def test_overrides_and_mappings_have_the_same_limits():
    loop, wide = [], [0.5]
    loop.append(loop)
    for _ in range(6):
        wide = [wide] * 20
    for overrides in (["grid.rho=" + "[" * 20000], {"grid.rho": loop}, {"grid.rho": wide}):
        with pytest.raises(InputError, match="nested at most 8 deep"):
            config(overrides)


def test_an_alias_within_the_limits_is_read(tmp_path):
    (file := tmp_path / "study.yaml").write_text("grid:\n  n_dl_ues: &k [1, 2]\n  n_ul_ues: *k")
    assert config(file=file).study.grid["n_ul_ues"] == (1, 2)


def test_a_typeset_minus_is_a_minus(tmp_path):
    (file := tmp_path / "a.yaml").write_text("noise_dbm: −90\ngrid.rcs_dbsm: [−5, –1]", "utf-8")
    typed = {"noise_dbm": "−90", "grid.rcs_dbsm": "−5,−1"}
    for loaded in (config(file=file), config(typed), config("noise_dbm=−90 grid.rcs_dbsm=[−5,−1]")):
        assert (loaded.study.scenario["noise_dbm"], loaded.study.grid["rcs_dbsm"]) == (
            -90,
            (-5, -1),
        )


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("[--qos=short,--exclusive]", ["--qos=short", "--exclusive"]),
        ("[--mail-type=BEGIN,END, -N 1]", ["--mail-type=BEGIN,END", "-N 1"]),
        ("['--qos=short', '--comment=a,b']", ["--qos=short", "--comment=a,b"]),
        ("--mem-per-cpu=2G", ["--mem-per-cpu=2G"]),
    ],
)
def test_directives_as_people_type_them(text, lines):
    loaded = config(["cluster=slurm", f"cluster.directives={text}", "cluster.walltime=1-00:00:00"])
    assert list(loaded.execution.cluster.directives) == lines


@pytest.mark.parametrize("path", [r"C:\results\new\a.zarr", r"\\server\share\a b.zarr"])
def test_backslashes_stay_as_typed(tmp_path, path):
    typed = {"out": path, "site": path, "detector": f"{path}:f", "schemes": f"cps,{path}:f"}
    typed["grid.detector"] = f"maprt,{path}:f"
    expected = [path, path, [f"{path}:f"], ["cps", f"{path}:f"], ["maprt", f"{path}:f"]]
    (file := tmp_path / "a.yaml").write_text("".join(f"{k}: {v}\n" for k, v in typed.items()))
    words = [f"{key}={value}" for key, value in typed.items()]
    for found in (words, " ".join(f'"{word}"' for word in words), typed):
        assert [setting.value for setting in settings_from(found)] == expected
    assert [setting.value for setting in settings_from((), file)] == expected


def test_a_backslash_that_yaml_took_for_an_escape_is_refused(tmp_path):
    (file := tmp_path / "a.yaml").write_text(r'out: "C:\results\a.zarr"')
    with pytest.raises(InputError, match=r"line 1: out: .*write / in its place"):
        config(file=file)


def test_a_part_is_found_behind_a_drive_letter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if (file := tmp_path / "mine.py").drive == "":  # elsewhere this is one odd file name
        file = tmp_path / r"C:\x\mine.py"
    file.write_text("def mine(problem): pass")
    assert (
        config(f"schemes=cps,{file if file.drive else file.name}:mine").study.schemes[1] == "mine"
    )


@pytest.mark.parametrize("variable", ["$SCRATCH", "${SCRATCH}", "${oc.env:SCRATCH}"])
def test_a_path_takes_the_environment_and_the_configs_own_keys(tmp_path, monkeypatch, variable):
    (file := tmp_path / "a.yaml").write_text(f"out: {variable}/${{experiment}}.zarr")
    monkeypatch.setenv("SCRATCH", str(tmp_path))
    assert config(file=file).out == tmp_path / "demo.zarr"
    monkeypatch.delenv("SCRATCH")
    with pytest.raises(InputError, match=r"line 1: out: .*SCRATCH"):
        config(file=file)


def test_an_unknown_key_gets_a_short_message():
    with pytest.raises(InputError, match=r"^zzqq: there is no such key\. See docs/\S+$"):
        config("zzqq=1")


def test_hydra_and_omegaconf_are_left_as_they_were_found():
    from hydra import version

    _composed.cache_clear()
    version.setbase("1.2")
    OmegaConf.register_new_resolver("now", lambda: "theirs", replace=True)
    before = dict(Singleton._instances)
    try:
        assert config("experiment=full scenario=large out=${now:%Y}.zarr").out.stem.isdigit()
        assert (str(version.getbase()), Singleton._instances) == ("1.2", before)
        assert OmegaConf.create({"a": "${now:}"}).a == "theirs"
    finally:
        OmegaConf.clear_resolver("now")
        del Singleton._instances[version.VersionBase]
