import pytest

import ctmc
from tests.oracles import close


def voting(structure):
    model = ctmc.Model().structure(structure).component("b", rate=0.04, repair=1)
    for name in "ac":
        model.component(name, rate=0.002, repair=1, effect="safe")
    return model


def test_a_vote_with_too_few_safe_channels_never_trips():
    close(voting("series(at_least(2, a, b), c)").spurious_trip_rate(), 0.002 / 1.002)
    with pytest.raises(ctmc.MeasureError, match="enough safe failure modes"):
        voting("at_least(3, a, b, c)").spurious_trip_rate()


def test_a_channel_that_is_a_model():
    channel = ctmc.Model(parameters={"s": 1}).structure("a")
    channel.component("a", rate="s", repair=1, effect="safe")
    model = ctmc.Model(parameters={"x": 0.25}).structure("at_least(2, channel)")
    model.component("channel", model=channel, count=2, parameters={"s": "x"})
    close(model.spurious_trip_rate(), 2 * 0.2**2)
