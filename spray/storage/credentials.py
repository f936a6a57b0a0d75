"""The variables that say who we are to a store. Workers on the driver's machine follow the driver's."""

import os
from collections.abc import Mapping

_PREFIXES = ("AWS_", "AZURE_", "GOOGLE_")


def credential_variables() -> dict[str, str]:
    return {name: os.environ.get(name, "") for name in os.environ if name.startswith(_PREFIXES)}


def adopt_credential_variables(variables: Mapping[str, str]) -> None:
    for name in credential_variables().keys() - variables.keys():
        del os.environ[name]
    os.environ.update(variables)
