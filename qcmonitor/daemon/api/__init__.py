"""The HTTP routes. Each module has a table called `routes`, which `app` lists."""
