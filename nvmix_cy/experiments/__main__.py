"""``python -m nvmix_cy.experiments`` is the command ``nvmix-experiments``."""

from .cli import main

raise SystemExit(main())
