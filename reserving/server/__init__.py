"""Serves the runs in one folder, to a browser and over HTTP. It computes nothing itself.

`guard` admits a request, `api` routes it, and `folder` is the only way from a name to a path.
Long work goes to `jobs`. The page is `static`, and uses nothing but the API.
"""
