"""The buttons for a paper's cases."""

from wfkit.panels import Frame, case_panel, slider


def test_a_button_returns_to_its_case_and_the_panel_quotes_the_paper():
    controls = {"farm": slider("Farm", 1, 1, 2), "price": slider("Price", 5, 0, 9)}
    cases = {"A": ({}, "5 EUR"), "B": ({"farm": 2}, "11 EUR")}
    panel = case_panel(controls, lambda values, _: Frame(f"{values['farm'] * values['price']} EUR\nMore."), cases)
    assert panel.wait().text == "5 EUR\nFor A, the paper prints 5 EUR.\nMore."

    controls["price"].value = 7
    assert panel.controls["case"].value is None
    assert "prints 5 EUR. The controls differ from that case." in panel.wait().text

    panel.controls["case"].value = "B"
    assert (controls["farm"].value, controls["price"].value) == (2, 5)
    assert panel.wait().text == "10 EUR\nFor B, the paper prints 11 EUR.\nMore."
