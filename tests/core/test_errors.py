from simselect_core.errors import listed


def test_names_that_hold_commas_stay_apart_in_a_list():
    assert listed(["s=1, S=2", "s=1, S=3"]) == "s=1, S=2; s=1, S=3"
    assert listed(["small", "large", "huge"], most=2) == "small, large and 1 more"


def test_a_huge_name_is_cut_in_a_list():
    assert listed(["n" * 50_000, "b"]) == "n" * 297 + "..., b"
