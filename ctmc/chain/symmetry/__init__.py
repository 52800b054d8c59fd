"""Parts of a model that can change places, so that one state can stand for all its images."""
