"""The table of commands, and the station's actions for them."""

from flsd.links.commands import COMMANDS
from flsd.station.commands import _ACTIONS


def test_every_command_has_an_action_and_a_number_of_its_own():
    assert _ACTIONS.keys() == COMMANDS.keys()
    numbers = [action.number for action in COMMANDS.values()]
    assert len(set(numbers)) == len(numbers)
    assert 15 not in numbers, "it is the satellite's kind for a receipt"
