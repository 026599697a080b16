"""Run fem-locomotion from a checkout: python run.py --help"""

from fem_locomotion.cli import main

if __name__ == "__main__":
    main()
