"""How a model is simulated: which engine follows it, and what each measure scores."""
