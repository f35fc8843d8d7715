"""The files of an analysis: tables, figures, text and the page that shows them."""
