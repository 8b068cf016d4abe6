"""An alert in words, the same on the page, in the terminal and in a message."""

from collections.abc import Mapping

from pytest_unimeter._analysis import wording
from pytest_unimeter._model.curves import digits_to_show
from pytest_unimeter._model.quantities import format_quantity
from pytest_unimeter._model.text import visible
from pytest_unimeter._plant.alerts.board import Alert

Words = Mapping[str, str]


def place_of(alert: Alert, words: Words) -> str:
    nest = alert.nest and words["in_nest"].format(nest=alert.nest)
    return visible(" · ".join(filter(None, (alert.station, alert.product, nest))))


def text_of(alert: Alert, words: Words) -> str:
    facts, key = dict(alert.facts), f"alert_{alert.kind}"
    if alert.kind == "yield":
        facts |= {name: wording.percent(float(facts[name])) for name in ("now", "before")}
    elif alert.kind == "drift":
        unit = str(facts.pop("unit"))
        now, before, limit = (float(facts[name]) for name in ("now", "before", "limit"))
        digits = digits_to_show(now, now - before)
        facts = {
            "now": format_quantity(now, unit, digits),
            "before": format_quantity(before, unit, digits),
            "limit": wording.reading(limit, unit),
        }
    elif alert.kind == "calibration" and float(facts["days"]) < 0:
        key = "alert_overdue"
    return visible(words[key].format(subject=wording.name(alert.subject), **facts))


def message_of(alert: Alert, has_started: bool, words: Words) -> tuple[str, str]:
    """A title and a body."""
    about = {"place": place_of(alert, words), "kind": words[f"kind_{alert.kind}"]}
    if has_started:
        return words["started"].format(**about), text_of(alert, words)
    return words["ended"].format(**about), words["was"].format(text=text_of(alert, words))
