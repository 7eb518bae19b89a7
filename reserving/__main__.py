"""`python -m reserving`."""

from reserving.cli.main import main

raise SystemExit(main())
