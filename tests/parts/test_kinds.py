"""The four parts that are scenario parameters, from their names to the store."""

import numpy as np
import pytest

import campaign
from campaign.errors import InputError
from tests.parts.support import mapping, write
from tests.support import assert_same_bits, cli, run, small

PARTS = """
import numpy as np

def Corner(*, edge_m=30.0):
    return {"target_position_m": [edge_m, edge_m]}

def first(network, *, senders=3):
    return np.arange(len(network.ap_xyz_m)) < senders

def flat(network, *, gain_db=-90.0):
    return {"gain_ue_ap": np.full((4, len(network.ap_xyz_m)), 10 ** (gain_db / 10))}

def loud(observation, *, power=2.0):
    return (abs(observation.y) ** power).sum()
"""


def test_each_kind_is_named_labelled_and_given_its_parameters(tmp_path, out):
    file = write(tmp_path, "my parts.py", PARTS)
    parts = {"placement": "Corner", "ap_modes": "first", "propagation": "flat"}
    asked = [f"{kind}={file}:{name}" for kind, name in parts.items()]
    asked += [f"grid.detector=MAPRT,{file}:loud", "edge_m=45", "grid.senders=1,3", "seeds=1"]
    data = run(out, *asked, "schemes=cps")
    assert data["detector"].to_numpy().tolist() == ["maprt", "loud"]
    assert (data["ap_transmits"].sum("ap") == data["senders"]).all()
    replayed = campaign.replay(out, 0, detector="loud", senders=3)
    assert replayed["target_xy_m"].to_numpy().tolist() == [45, 45]
    assert replayed["llr_h1"] == data["llr_h1"].sel(detector="loud", senders=3, seed=0)


def test_a_detector_joins_a_store_and_must_then_be_named_and_unchanged(tmp_path, out):
    file = write(tmp_path, "parts.py", PARTS)
    both = ["schemes=[]", f"grid.detector=maprt,{file}:loud"]
    run(out, "schemes=[]")
    run(out, *both)
    run(tmp_path / "fresh", *both)
    assert_same_bits(out, tmp_path / "fresh")
    assert f"Add {file}:loud to grid.detector" in cli("run", *small(out, both[0], "seeds=5")).err
    file.write_text(PARTS.replace(".sum()", ".max()"))
    with pytest.raises(InputError, match="detector loud was edited"):
        run(out, *both, "seeds=5")


def glrt(observation):
    return 0


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"detector": "enrgy"}, "Did you mean energy?"),
        ({"detector": "mine.py"}, "file.py:function"),
        ({"detector": "maprt,energy"}, "grid.detector="),
        ({"detector": None}, "detector: takes one value"),
        ({"detector": glrt}, "two detectors are called glrt"),
        ({"detector": lambda observation: "yes"}, "the detector lambda"),
        ({"propagation": lambda network: {"gain": 1}}, "the propagation lambda"),
        ({"placement": lambda: {"dl_ap_positions_m": [[0, 0]]}}, "the placement lambda"),
        ({"placement": lambda network: {}}, "asks for network"),
    ],
)
def test_a_wrong_part_is_refused_before_any_work(out, asked, message):
    with pytest.raises(InputError) as caught:
        campaign.run(mapping(out, **asked), progress=False)
    assert message in str(caught.value)
    assert not out.exists()


def test_a_part_that_reads_another_kind_gets_its_label(tmp_path, out):
    file, seen = write(tmp_path, "parts.py", PARTS), []
    asked = mapping(out, detector=f"{file}:loud", schemes="cps", seeds=1)
    campaign.run(asked | {"metrics": lambda r, detector: seen.append(detector)}, progress=False)
    np.testing.assert_array_equal(seen, ["loud"])
