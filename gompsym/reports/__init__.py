"""Tables, LaTeX, HTML and plots."""
