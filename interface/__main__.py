"""`python -m relaylife`."""

from relaylife.cli import main

if __name__ == "__main__":
    main()
