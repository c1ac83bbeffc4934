"""Where the scope that `Client.create_key` takes was released."""

from meterwell.operations.api_keys import Scope as Scope
