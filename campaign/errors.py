"""Errors whose message is meant for the user, and is shown without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_LISTED = 16


class CampaignError(Exception):
    """The work cannot go on. What was finished is kept. Exit status 1."""


class InputError(CampaignError, ValueError):
    """The request is wrong, and nothing was changed. Exit status 2."""


def suggestion(word: str, choices: Iterable[str], manual: str = "") -> str:
    """A sentence naming the choice nearest to a misspelt `word`, or else a line of choices.

    Where they are many, `manual` is the page that lists them.
    """
    names, word = sorted(choices), word[:100].lower()
    if nearest := get_close_matches(word, names, n=1, cutoff=0.5):
        return f"Did you mean {nearest[0]}?"
    if len(names) <= _MOST_LISTED:
        return f"Choose from: {', '.join(names)}."
    if manual:
        return f"See {manual}."
    return f"The nearest of {len(names)} are {', '.join(get_close_matches(word, names, 5, 0))}."
