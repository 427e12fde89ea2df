"""The sound card's starter in control alone, where the card fails before any start."""

from contextlib import closing
from unittest import mock

from daemon.drivers.soundcard.card import SoundCard, SoundCardError
from tests.rig.fake_truck import FakeTruck

SETTINGS = {"recorder.driver": "soundcard", "starter.driver": "soundcard", "soundcard.device": "earth"}


def test_a_card_that_never_answers_is_not_tried_for_ever():
    never_answers = mock.AsyncMock(side_effect=SoundCardError("the sound card does not answer"))
    with mock.patch.object(SoundCard, "open", never_answers), closing(FakeTruck(SETTINGS)) as truck:
        truck.command(0, "shoot", point="7")
        truck.wait_until(truck.paused_because)
        assert "failed 4 times: the sound card does not answer" in truck.paused_because()
        assert not truck.hub.events("sweep.requested")
