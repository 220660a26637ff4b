import shutil

import pytest

from tests.support import browser, jobs

ODD = "<img src=x onerror=document.title=1>$a$"


@pytest.fixture(scope="module")
def chromium():
    with browser.chromium() as opened:
        yield opened


def test_the_page_opens_with_the_answer_and_needs_nothing_else(chromium, study):
    page, requests = browser.visit(chromium, study.path / "report.html")
    text = page.inner_text("body")
    assert "No verdict on whether it predicts seizures" in text[:600]
    assert "of 2 patients beat chance" in text[:2000]
    for words in (
        "not a medical device",
        "Shuffling windows, which is leaky",
        "Schelter",
        "scikit-learn",
        "anna/1.edf",
    ):
        assert words in text
    assert requests == [(study.path / "report.html").as_uri()]
    pictures = page.evaluate(
        "Promise.all([...document.images].map(i => (i.loading = 'eager', i.decode().then(() => i.alt))))"
    )
    assert len(pictures) >= 10
    assert all(pictures)
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_names_stay_text(chromium, source, tmp_path, client):
    own = shutil.copytree(source, tmp_path / "source")
    (own / "anna").rename(own / ODD)
    (own / "seizures.csv").write_text((own / "seizures.csv").read_text().replace("anna", ODD))
    job = jobs.write_job(tmp_path, own, {"name": "<b>bold</b>"}, remarks=["<script>1</script>"])
    study = jobs.run(job, client, figures=True)
    page, requests = browser.visit(chromium, study.path / "report.html")
    for words in (ODD, "<b>bold</b>", "<script>1</script>"):
        assert words in page.inner_text("body")
    assert (len(requests), page.locator("script, img[onerror]").count()) == (1, 0)
    assert "&lt;b&gt;bold" in study._repr_html_()
    assert "<img" not in study._repr_html_()
