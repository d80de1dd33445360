import pytest

from nfv_scheduler import InputError
from nfv_scheduler.model.policies.presets import PRESETS
from nfv_scheduler.replay.sweep import variants_of


def test_every_combination_of_values_is_a_variant():
    values = {"ram_weight_multiplier": [-1, 1], "nfv_scheduler.seed": [3, 4]}
    settings = [
        (variant.get("filter_scheduler", "ram_weight_multiplier"), variant.get("nfv_scheduler", "seed"))
        for variant in variants_of(PRESETS["nova-pack"], values)
    ]
    assert settings == [("-1", "3"), ("-1", "4"), ("1", "3"), ("1", "4")]


def test_a_misspelt_option_gets_the_nearest_name():
    with pytest.raises(InputError, match="ram_weight_multiplier"):
        list(variants_of(PRESETS["nfv"], {"ram_weight_multipler": [1]}))
