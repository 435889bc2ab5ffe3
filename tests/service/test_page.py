import json
import os
import subprocess

from playwright.sync_api import expect

from tests.browser import LABELS, NAME, chromium, fits_the_screen, marked_up_model
from tests.support import serving

expect.set_options(timeout=30_000)


def test_the_page_works_by_keyboard_with_a_key_on_a_narrow_screen(shop_model, shop_file):
    marked_up_model().save(shop_file.with_name("z <b>.simselect"))
    with serving(shop_file.parent, api_key="sesame") as service, chromium(width=340) as page:
        page.goto(str(service.base_url))
        expect(page.get_by_label("API key")).to_be_focused()
        page.keyboard.type("wrong\n")
        expect(page.get_by_role("alert")).to_have_text("That API key was refused.")
        page.keyboard.press("Control+A")
        page.keyboard.type("sesame\n")
        expect(page.get_by_label("Model")).to_be_focused()
        page.keyboard.press("Tab")
        page.keyboard.type("-900\n")
        expect(page.locator("#decision")).to_have_text("small")
        expect(page.locator("#warnings")).to_contain_text("outside the training distribution")
        expect(page.locator("#promise")).to_have_text(shop_model.certificate.promise)

        page.get_by_label("Model").select_option("z <b>")
        page.get_by_label(NAME).fill("0.99")
        page.get_by_label("$k^$").select_option("2")
        page.get_by_role("button", name="Select a decision").press("Enter")
        expect(page.locator("#decision")).to_have_text(LABELS[2])
        curl = page.locator("#curl").inner_text()
        reply = subprocess.check_output(
            ["sh", "-c", curl], env={"PATH": os.environ["PATH"], "SIMSELECT_API_KEY": "sesame"}
        )
        assert json.loads(reply)["decision"] == LABELS[2] and "sesame" not in curl
        assert fits_the_screen(page) and not page.trouble and not page.locator("img, b, i").count()
        assert all(url.startswith(str(service.base_url)) for url in page.fetched)
