import json


def record(result, status=0):
    """The strict JSON that a command printed, once its exit status is as expected."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    assert result.exit_code == status, result.output
    return json.loads(result.stdout, parse_constant=refuse)
