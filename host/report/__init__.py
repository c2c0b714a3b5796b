"""The report: what is found out about a model, its charts, and the page that shows them."""
