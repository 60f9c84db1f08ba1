"""What `cdk` runs."""

import os
import sys

from aws_cdk import App, Environment, Validations
from cdk_nag import AwsSolutionsChecks
from pydantic import ValidationError

from infra.config import Config
from infra.stack import StrongroomStack


def synthesize(app: App) -> None:
    try:
        config = Config.from_context(app.node)
    except ValidationError as cause:
        faults = (f"{'.'.join(map(str, each['loc'])) or 'settings'}: {each['msg']}" for each in cause.errors())
        sys.exit("\n".join(("The stack's settings are not valid. See docs/deploy.md.", *faults)))
    StrongroomStack(app, config, Environment(region=os.environ.get("CDK_DEFAULT_REGION")))
    Validations.of(app).add_plugins(AwsSolutionsChecks(app))
    app.synth()


if __name__ == "__main__":
    synthesize(App())
