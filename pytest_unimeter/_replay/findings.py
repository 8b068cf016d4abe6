"""What `unimeter prove` has found out about each result."""

from dataclasses import dataclass, field


@dataclass(kw_only=True)
class Finding:
    """The results of one test, instrument, call and channel, and how each spoil of them ended."""

    variant: str | None = None
    test: str
    instrument: str
    call: str
    channel: int | None
    """Counted within the nest."""
    caught: list[str] = field(default_factory=list)
    missed: list[str] = field(default_factory=list)
    errors: list[str] = field(default_factory=list)
    is_judged: bool = False
    """Whether one of the caught spoils shows a limit at work."""
    excuse: str | None = None
    """Why no check has to catch a spoil, such as that the result is logged."""
    first_error: str | None = None
    unchecked_parts: list[str] = field(default_factory=list)
    """The single results, or fields of results, whose spoiling alone the suite does not notice."""

    @property
    def is_unproven(self) -> bool:
        return not self.is_judged and not self.excuse
