from string import Formatter

import pytest

from clients.paperwork.wording import TEMPLATES
from daemon.bus import events as ev

TRANSIENT = {"noise.measured", "service.health"}
DERIVED = {"clock", "news", "drive", "members", "where", "count"}


@pytest.mark.parametrize("topic", sorted(TEMPLATES.keys() - TRANSIENT))
def test_a_template_uses_only_fields_that_its_event_has(topic):
    used = {field.partition("[")[0] for _, field, _, _ in Formatter().parse(TEMPLATES[topic]) if field}
    assert used - DERIVED <= set(ev.BY_TOPIC[topic].model_fields)
