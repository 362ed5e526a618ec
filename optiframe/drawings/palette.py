"""Okabe and Ito's colours, distinct under colour blindness; shapes repeat the message."""

BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#E69F00",
    "#CC79A7",
    "#56B4E9",
)
INK, GREY = "#1A1A1A", "#B8BEC4"

COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
SYMBOLS = ("circle", "square", "diamond", "triangle-up", "x", "triangle-down", "cross", "star")

FAINT, WASH = "#56606A", "#F3F6F9"
#: Light enough to write on.
TINTS = ("#BFE0F5", "#F8D0B0", "#B8E8D8", "#EBCADD", "#F5E9A0", "#D0D0EE", "#D9D9D9", "#CFE3A5")
