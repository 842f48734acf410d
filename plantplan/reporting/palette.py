"""Colours that stay apart under colour blindness, from the schemes of Okabe and Ito and of Paul Tol."""

INK = "#1d2733"
MUTED = "#66727f"
RULE = "#e6eaee"
WHITE = "#ffffff"

BLUE = "#0072b2"
SKY = "#56b4e9"
GREEN = "#009e73"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
PINK = "#cc79a7"
YELLOW = "#f0e442"
GREY = "#c3cad1"

PALE_BLUE = "#dcecf6"
MID_BLUE = "#a9cfe8"

SCENARIOS = (BLUE, VERMILION, GREEN, PINK, ORANGE)
PRODUCTS = (GREEN, ORANGE, PINK, YELLOW, BLUE, "#882255", "#999933", "#332288", "#cc6677", "#44aa99", "#ddcc77")
TERMS = (
    *("#332288", "#88ccee", "#44aa99", "#117733", "#999933", "#ddcc77", "#cc6677", "#882255", "#aa4499"),
    *(VERMILION, GREY, INK, YELLOW, BLUE, ORANGE),
)
RAMP = ("#f3f8fc", MID_BLUE, BLUE, "#08306b")


def text_on(colour: str) -> str:
    """Return ink or white, whichever reads better on the colour."""
    red, green, blue = bytes.fromhex(colour[1:])
    return INK if 0.299 * red + 0.587 * green + 0.114 * blue > 140 else WHITE
