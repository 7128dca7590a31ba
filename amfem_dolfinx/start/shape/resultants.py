"""To be deleted with its two calls: a deck's loads are now read on its curves."""

from typing import Any


def resultants_on_file(*_: Any) -> dict:
    return {}


def keep_resultants[D](draft: D, _: Any) -> D:
    return draft
