"""`python -m omqa` is the omqa command."""

from omqa.client.cli import main

if __name__ == "__main__":
    main()
