import pytest

from tests.support.browser import chromium


@pytest.fixture(scope="module")
def browser():
    # Not for the session: Playwright's event loop would be in the way of other tests' own.
    with chromium() as browser:
        yield browser
