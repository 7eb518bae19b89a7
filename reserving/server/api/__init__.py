"""The routes under /api, a file for each subject. Their docstrings are the OpenAPI description."""
