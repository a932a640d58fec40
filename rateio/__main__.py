"""`python -m rateio`, for where the `rateio` script is not on the path."""

from rateio.cli.main import main

if __name__ == "__main__":
    main()
