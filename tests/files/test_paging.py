import numpy as np
import pytest

import campaign
from campaign import InputError
from campaign.files.banks import Bank, PageReader
from campaign.files.channel_keys import AXES
from tests.files.writers import WRITERS, random_channels, saved, stacked

PAGES = [random_channels(seed) for seed in range(5)]


@pytest.mark.parametrize("side", ["first", "last"])
@pytest.mark.parametrize("kind", WRITERS)
def test_each_page_is_the_realization_that_was_stacked(tmp_path, kind, side):
    pages = [p | {"dl_target_db": [i, 7.0], "ue_power_w": i + 1.0} for i, p in enumerate(PAGES)]
    keys = ("h_target", "h_dl", "dl_target_db", "ue_power_w")
    bank = Bank.open(saved(tmp_path, stacked(pages, side, keys), kind))
    assert (bank.pages, bank.count) == (side, 5)
    assert bank.items == {"dl_ue": 2, "ul_ue": 1, "dl_ap": 2, "ul_ap": 3}
    assert bank.parameters == {"ap_power_w": 1, "ul_target_db": 0}
    numbers = [3, 4, 0, 2]
    for number, page in zip(numbers, PageReader(bank).read(numbers), strict=True):
        for key in pages[0]:
            np.testing.assert_array_equal(page[key], pages[number if key in keys else 0][key])


def test_shapes_that_fit_both_ways_need_to_be_told(tmp_path):
    cube = np.random.default_rng(0).normal(size=(4, 4, 4))
    path = saved(tmp_path, {"h_target": cube, "antennas_per_ap": 2, "noise_power_w": 1})
    with pytest.raises(InputError, match="pages=first or pages=last"):
        Bank.open(path)
    for side, page in (("first", cube[1]), ("last", cube[..., 1])):
        np.testing.assert_array_equal(
            PageReader(Bank.open(path, side)).read([1])[0]["h_target"], page
        )
    assert Bank.open(path, "first") != Bank.open(path, "last")


def test_a_single_ue_may_be_squeezed_out_of_its_pages(tmp_path):
    arrays = stacked(PAGES, "first")
    bank = Bank.open(saved(tmp_path, arrays | {"h_ul": arrays["h_ul"][..., 0]}))
    np.testing.assert_array_equal(PageReader(bank).read([2])[0]["h_ul"], PAGES[2]["h_ul"])


def test_a_vector_as_long_as_both_the_ues_and_the_pages_is_not_guessed_silently(tmp_path):
    path = saved(tmp_path, stacked(PAGES[:2], "last") | {"dl_target_db": [1, 2]})
    with pytest.warns(UserWarning, match="dl_target_db .* the same on all 2 pages"):
        bank = Bank.open(path)
    assert PageReader(bank).read([1])[0]["dl_target_db"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("change", "side", "said"),
    [
        ({"h_dl": np.ones((4, 2, 3))}, None, r"\(4, 2, 3\), so 3 pages; h_target has 5"),
        ({"h_dl": np.ones((2, 4, 5))}, "last", r"h_dl has shape \(2, 4, 5\), so pages of \(2, 4\)"),
        ({}, "first", "h_target"),
        ({}, "middle", "expected first or last"),
        ({"antennas_per_ap": [2, 2, 1, 2, 2]}, None, "antennas_per_ap .* expected one number"),
        ({"rho": np.linspace(0, 1, 5)}, None, "rho .* expected one value"),
        ({"noise_power_w": []}, None, "noise_power_w is missing"),
    ],
)
def test_a_bank_of_unfitting_shapes_names_the_key(tmp_path, change, side, said):
    with pytest.raises(InputError, match=said):
        Bank.open(saved(tmp_path, stacked(PAGES, "last") | change), side)


def test_a_file_that_changes_under_the_reader_is_refused(tmp_path):
    bank = Bank.open(saved(tmp_path, stacked(PAGES, "last")))
    reader = PageReader(bank)
    saved(tmp_path, stacked(PAGES[::-1], "last") | {"notes": 1})
    with pytest.raises(InputError, match="changed while"):
        reader.read([0])
    with pytest.raises(InputError, match="has changed since"):
        PageReader(bank)


def disturbed(rng):
    """Channels of some size, with a few keys added, reshaped, paged or dropped."""
    aps, per_ap, dl_ues, ul_ues, rx = (int(rng.integers(least, 4)) for least in (1, 1, 0, 0, 1))
    arrays = random_channels(0, aps, per_ap, dl_ues, ul_ues, rx * int(rng.choice([1, per_ap])))
    for key in rng.choice(list(AXES), rng.integers(4)).tolist():
        old = np.asarray(arrays.get(key, 1e-9))
        lengths = rng.choice([0, 1, 1, aps, per_ap, rx, aps * per_ap], rng.integers(6))
        arrays[key] = [
            np.resize(old, lengths),
            old.T,
            old.squeeze(),
            np.stack([old] * rx, rng.choice([0, -1])),
            None,
        ][rng.integers(5)]
    return {key: value for key, value in arrays.items() if value is not None}


@pytest.mark.filterwarnings("ignore:.*is taken to be the same", "error::RuntimeWarning")
def test_any_shapes_give_a_result_or_an_input_error(tmp_path):
    rng, results = np.random.default_rng(0), {"solve": 0, "bank": 0}
    for trial in range(150):
        arrays = disturbed(rng)
        try:
            if trial % 3:
                bank = Bank.open(saved(tmp_path, arrays, name=f"bank{trial}"))
                (page,) = PageReader(bank).read([bank.count - 1])
            design = campaign.solve(page if trial % 3 else arrays, "cps")
        except InputError:
            continue
        results["bank" if trial % 3 else "solve"] += 1
        if trial % 3:
            assert bank.items == {dim: design.sizes[dim] for dim in bank.items}
    assert min(results.values()) > 15
