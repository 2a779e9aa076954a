"""Save tsad's dashboard to a W&B project. This needs a login.

python scripts/wandb_dashboard.py ENTITY [--project tsad]
"""

import argparse

from tsad.training.dashboard import dashboard
from tsad.training.tracking import PROJECT

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entity", help="Your W&B user or team.")
    parser.add_argument("--project", default=PROJECT)
    print(dashboard(**vars(parser.parse_args())).save().url)
