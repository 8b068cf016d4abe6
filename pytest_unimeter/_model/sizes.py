"""How large the texts and attachments of one record may be."""

from pytest_unimeter._model.errors import ConfigError, quoted

LARGEST_ATTACHMENT = 20_000_000
"""The most bytes that one attachment may have."""
LARGEST_ATTACHMENTS = 100_000_000
"""The most bytes that the attachments of one attempt may have together."""
LONGEST_TEXT = 100_000
"""The most characters of a judged text, a log, a property, or a case's message or detail."""


def check_attachment(name: str, size: int) -> None:
    if size > LARGEST_ATTACHMENT:
        raise ConfigError(
            f"the attachment {quoted(name)} is larger than {LARGEST_ATTACHMENT // 10**6} MB. "
            "Compress it, or keep it elsewhere and log where."
        )


def check_all_attachments(newest: str, total_size: int) -> None:
    """`newest` names the attachment that has brought an attempt's attachments to this size."""
    if total_size > LARGEST_ATTACHMENTS:
        raise ConfigError(
            f"with {quoted(newest)}, this DUT's attachments are larger than "
            f"{LARGEST_ATTACHMENTS // 10**6} MB. Keep them elsewhere, and log where."
        )


def check_length(what: str, text: str) -> None:
    """Refuses a text that is longer than `LONGEST_TEXT`. `what` names it, as "the log 'boot'"."""
    if len(text) > LONGEST_TEXT:
        raise ConfigError(
            f"{what} has {len(text):,} characters, and the most is {LONGEST_TEXT:,}. "
            "Keep it with unimeter.attach."
        )


def shortened(text: str) -> str:
    """A traceback or a test's output, less its middle if it is longer than `LONGEST_TEXT`."""
    if len(text) <= LONGEST_TEXT:
        return text
    kept = LONGEST_TEXT // 2 - 50
    return f"{text[:kept]}\n… {len(text) - 2 * kept:,} characters left out …\n{text[-kept:]}"
