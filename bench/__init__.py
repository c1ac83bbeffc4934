"""Speed and cost, each beside its baseline in one run. `make bench` runs it all; docs/run/cost.md has the method."""

import os

for _name in [name for name in os.environ if name.startswith(("AWS_", "METERWELL_"))]:
    del os.environ[_name]
os.environ.update(
    AWS_ACCESS_KEY_ID="testing",
    AWS_SECRET_ACCESS_KEY="testing",
    AWS_DEFAULT_REGION="us-east-1",
    AWS_EC2_METADATA_DISABLED="true",
    AWS_CONFIG_FILE=os.devnull,
    AWS_SHARED_CREDENTIALS_FILE=os.devnull,
)
