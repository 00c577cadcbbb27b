"""Self-contained HTML pages with plots, from which the commands build their reports."""
