"""Errors whose message is meant for the user, and is shown without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class CampaignError(Exception):
    """The work cannot go on. What was finished is kept. Exit status 1."""


class InputError(CampaignError, ValueError):
    """The request is wrong, and nothing was changed. Exit status 2."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence naming the choice nearest to a misspelt `word`, or all of them."""
    names = sorted(choices)
    if nearest := get_close_matches(word.lower(), names, n=1, cutoff=0.5):
        return f"Did you mean {nearest[0]}?"
    return f"Choose from: {', '.join(names)}."
