from tests.packaging.installing import ROOT


def test_no_page_promises_every_mac():
    """numba has no wheel for an Intel Mac."""
    text = " ".join(
        " ".join(page.read_text().split()) for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    )
    assert text.count("macOS") == text.count("macOS with Apple silicon") > 0
