import json

from tests.upgrades.surface import OPENAPI, current_openapi, removed, surface


def test_no_route_or_field_has_gone():
    assert removed() == []


def test_the_committed_document_has_every_route_and_field():
    added = surface(current_openapi()) - surface(json.loads(OPENAPI.read_text()))
    assert sorted(added) == [], "run `make openapi`"


def test_the_loss_of_a_nested_field_is_noticed():
    document = current_openapi()
    del document["components"]["schemas"]["Bounds"]["properties"]["upper"]
    lost = surface(current_openapi()) - surface(document)
    assert "POST /v1/forecasts request application/json .series[].bounds.upper" in lost
