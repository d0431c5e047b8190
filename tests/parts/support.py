"""Writes users' files for tests."""

import textwrap

from tests.support import ALWAYS_DETECTED, small

ANSWER = """
def answer(problem, gain, /, **extras):
    beams = gain * problem.h_dl / abs(problem.h_dl).max()
    return {"w_dl": beams, "w_sensing": beams[:, 0], "extras": extras}
"""
"""Matched filters. Every AP's power grows with the square of `gain`."""


def write(folder, name, text):
    file = folder / name
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(textwrap.dedent(text), encoding="utf-8")
    return file


def scheme(folder, keywords="", gain="0.1", top="", inside="", name="mine", file=None):
    """Its reference. It stores the `gain` that it used as an extra."""
    head = f"def {name}(problem{', *, ' * bool(keywords)}{keywords}):"
    text = (
        f"{top}\n{ANSWER}\n{head}\n    {inside}\n    return answer(problem, {gain}, gain={gain})\n"
    )
    return f"{write(folder, file or f'{name}.py', text)}:{name}"


def mapping(out, **more):
    """A small campaign's overrides, to which functions can be added."""
    return dict(word.split("=", 1) for word in small(out, ALWAYS_DETECTED)) | more
