"""A user's text as a label in a table or a plot."""

import re


def one_line(text: str) -> str:
    """Replace line breaks, control characters and undecoded bytes by spaces."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]", " ", text)
