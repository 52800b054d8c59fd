"""What has been declared, what depends on what, and the stages that lead to a chain."""
