"""The page that holds a model's answers."""
