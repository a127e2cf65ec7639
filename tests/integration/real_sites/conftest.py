"""Every test here runs on a real CMS that is set up as no stock one is."""

import pytest


@pytest.fixture
def factor():
    return {"second_factor": {"required": "all", "enrolment": "operator_code"}}
