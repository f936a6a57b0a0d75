"""`python -m spray` is `spray`."""

from spray.cli import main

main()
