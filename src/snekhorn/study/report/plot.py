"""The maps of a user's file, as in Figure 7."""

from snekhorn.study.report.figure7 import draw as draw
