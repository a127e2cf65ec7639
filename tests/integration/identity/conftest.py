import pytest


@pytest.fixture
def protected_post(wordpress):
    fields = (
        "['post_title' => 'Closed', 'post_content' => 'Inside', 'post_status' => 'publish', 'post_password' => 'right']"
    )
    return int(wordpress.manage("eval", f"echo wp_insert_post({fields})"))
