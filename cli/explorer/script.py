"""Streamlit runs this file afresh whenever a control moves."""

import sys

from hivmix.cli.explorer.page import show_page

if __name__ == "__main__":
    show_page(first=sys.argv[1])
