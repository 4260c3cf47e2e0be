"""Text and charts on the page. Streamlit reads Markdown, maths and emoji in most of what it is given."""

import re
from base64 import b64encode
from html import escape

import streamlit as st

_STYLE = """<style>
[data-testid="stMainBlockContainer"] { max-width: 66rem; padding: 2.5rem 2.5rem 4rem; }
[data-testid="stSidebarHeader"] { height: 2rem; margin-bottom: 0; }
header[data-testid="stHeader"] { background: transparent; }
[data-testid="stWidgetLabel"] code, [data-testid="stExpander"] summary code {
  padding: 0; color: inherit; background: none; font: inherit;
}
p.title { margin: 0; color: #0072b2; font-weight: 600; }
p.finding { margin: 0 0 .5rem; font: 1.55rem/1.3 Charter, Georgia, serif; }
p.error, p.caution { margin: 0; padding: .6rem 1rem; border-left: 4px solid; white-space: pre-line; }
p.error { border-color: #d55e00; background: #fdf0e7; }
p.caution { border-color: #e69f00; background: #fff8e8; font-size: .875rem; }
img.chart { width: 100%; }
</style>"""


def set_style() -> None:
    """Give the page the look of a report."""
    st.html(_STYLE)


def literal(name: str) -> str:
    """Return a user's name for a label, as a code span: the one place where Streamlit replaces nothing."""
    fence = "`" * (1 + max(map(len, re.findall("`+", name)), default=0))
    text = " ".join(name.split())
    return f"{fence} {text} {fence}" if "`" in text else f"{fence}{text or ' '}{fence}"


def paragraph(text: str, kind: str) -> None:
    """Show plain text as a `title`, `finding`, `caution` or `error`."""
    role = ' role="alert"' if kind == "error" else ""
    st.html(f'<p class="{kind}"{role}>{escape(text)}</p>')


def picture(svg: str, description: str) -> None:
    """Show a chart at the page's width."""
    source = f"data:image/svg+xml;base64,{b64encode(svg.encode()).decode()}"
    st.html(f'<img class="chart" alt="{escape(description)}" src="{source}">')
