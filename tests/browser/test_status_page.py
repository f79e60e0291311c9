"""The status page in a real browser. STORAGEMIG_SCREENSHOTS names a directory for pictures."""

import os
import random
from pathlib import Path

import testtools

from storagemig.client import Client
from storagemig.client.object_pools import Layout
from storagemig.drivers.nbd.process import stop_engines
from tests import waiting
from tests.browser.chromium import Chromium
from tests.functional.cli import shared_directory
from tests.functional.cloud import Cloud

MARKUP = """<img src=x onerror="document.title='owned'"><b>&amp;</b>"""
CSS = "css selector"
DESKTOP, PHONE = 1280, 390


class PageTest(testtools.TestCase):
    backends = "memory"

    def setUp(self):
        super().setUp()
        self.browser = self.useFixture(Chromium()).driver
        self.cloud = self.useFixture(Cloud(self.backends, config={"api": {"auth": "token"}}))
        self.addCleanup(stop_engines, self.cloud.state_dir)
        self.addCleanup(self.cloud.stop)  # First, or it would start the engines again.
        self.client = Client(self.cloud.url, self.cloud.token)
        self.addCleanup(self.client.close)
        self.browser.get(f"{self.cloud.url}/status")

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])]"
        visible = ".filter(found => found.checkVisibility()).map(found => found.innerText)"
        return self.browser.execute_script(script + visible, selector)

    def see(self, selector, words=""):
        waiting.until(
            lambda: any(words in text for text in self.texts(selector)),
            lambda: f"{words!r} in {selector}: {self.texts('body')}",
        )

    def press(self, label):
        self.see("button", label)
        self.browser.find_element("xpath", f"//button[.='{label}']").click()

    def sign_in(self, token=None):
        self.see("#sign-in")
        self.browser.find_element(CSS, "#token").send_keys(f"{token or self.cloud.token}\n")

    def screenshot(self, name, width=DESKTOP, scheme="light"):
        def emulate(height):
            metrics = {"width": width, "height": height, "deviceScaleFactor": 1.5, "mobile": False}
            self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)

        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        emulate(600)
        measure = "return document.documentElement.scroll{}".format
        self.assertLessEqual(self.browser.execute_script(measure("Width")), width)
        emulate(self.browser.execute_script(measure("Height")))
        if directory := os.environ.get("STORAGEMIG_SCREENSHOTS"):
            self.browser.save_screenshot(str(Path(directory, f"{name}.png")))

    def assert_console_is_clean(self):
        self.assertEqual([], self.browser.get_log("browser"))

    def share(self, name, **more):
        shares = self.client.shares
        return shares.wait(shares.create(name, 1, availability_zone="az1", **more).id, 60)

    def replicated_share(self, name):
        specs = {"replication_type": "readable"}
        kind = self.client.share_types.create(name, share_servers=False, extra_specs=specs)
        share = self.share(name, share_type=kind.id)
        return self.client.replicas.wait_in_sync(
            self.client.replicas.create(share.id, "az2").id, 60
        )

    def migrating_pool(self, name, target, objects, rate):
        pools, dice = self.client.object_pools, random.Random(1)
        pools.wait(pools.create(name, Layout.replicated(3), pg_num=32).id, 60)
        for number in range(objects):
            pools.put_object(name, str(number), dice.randbytes(2048))
        self.client.pool_migrations.start(
            name, target, Layout.erasure(4, 2), objects_per_second=rate
        )

    def volume(self, name, *nodes):
        volumes = self.client.volumes
        volume = volumes.wait(volumes.create(name, 1, migratable=True).id, 60)
        for node in nodes:
            volumes.attach(volume.id, node, wait=True, timeout=60)


class StatusPageTest(PageTest):
    def test_nothing_shows_without_the_token(self):
        self.sign_in("wrong")
        self.see("#sign-in-problem", "not valid")
        self.assertEqual([""], self.texts("#board"))
        self.screenshot("sign-in")
        self.sign_in()
        self.see(".backend", "local@alpha")
        self.browser.refresh()
        self.see(".backend", "free")
        self.screenshot("empty")
        self.press("Sign out")
        self.assertNotIn("local@alpha", self.browser.page_source)
        self.assertEqual(0, self.browser.execute_script("return sessionStorage.length"))

    def test_markup_in_names_stays_text(self):
        self.replicated_share(MARKUP)
        share = self.share(MARKUP)
        self.client.server_migrations.start(share.share_server_id, "local@beta")
        self.client.backends.disable("local@gamma", MARKUP)
        self.sign_in()
        for part in "#replicas .name", "#jobs .name", "#history .name", ".backend":
            self.see(part, MARKUP)
        self.screenshot("markup-phone", PHONE)
        self.press("Complete")
        self.see("#question", MARKUP)
        self.screenshot("markup")
        self.assertEqual([], self.browser.find_elements(CSS, "img, b"))
        self.assertEqual("storagemig status", self.browser.title)
        self.assert_console_is_clean()

    def test_a_migration_appears_by_itself_and_is_steered_with_the_buttons(self):
        server, migrations = self.share("web").share_server_id, self.client.server_migrations
        self.sign_in()
        self.see("#jobs", "Nothing is running")
        migrations.start(server, "local@beta")
        self.see(".job .badge", "ready")
        self.press("Pause")
        self.see(".job .badge", "paused")
        self.assertTrue(migrations.progress(server).controls["paused"])
        self.press("Resume")
        self.see(".job .badge", "ready")
        self.press("Cancel")
        self.press("Go back")
        self.press("Cancel")
        self.assertEqual("complete", migrations.progress(server).needs)
        self.press("Yes, cancel")
        self.see("#history .badge", "cancelled")

        migrations.start(server, "local@beta")
        self.press("Complete")
        self.press("Yes, complete")
        self.see("#history", "outage")
        self.assertIn("local@beta", self.client.shares.get("web").host)
        self.assert_console_is_clean()

    def test_a_refused_action_shows_the_reason(self):
        server = self.share("web").share_server_id
        self.client.server_migrations.start(server, "local@beta")
        self.sign_in()
        self.press("Complete")
        self.client.server_migrations.cancel(server)
        self.see("#history .badge", "cancelled")
        self.press("Yes, complete")
        self.see("#refusal", "is not being migrated")

    def test_a_lost_service_is_said_and_the_last_figures_stay(self):
        self.sign_in()
        self.see("#pulse", "Live")
        self.cloud.stop()
        self.see("#pulse", "No answer")
        self.see(".backend", "local@alpha")


class RealDataTest(PageTest):
    backends = "files"

    def test_complete_asks_for_the_operators_word_where_writers_are_out_of_sight(self):
        directory = shared_directory(self)
        self.client.shares.manage(str(directory), "local@alpha", name="web")
        server = self.client.shares.wait("web", 60).share_server_id
        self.client.server_migrations.start(server, "local@beta")
        self.sign_in()
        self.press("Complete")
        self.see("#writers", str(directory))
        self.screenshot("unseen-writers")
        self.press("Yes, complete")
        self.see("dialog")
        self.browser.find_element(CSS, "#writers-stopped").click()
        self.press("Yes, complete")
        self.see("#history", "outage")

    def test_every_workflow_is_on_the_page(self):
        client = self.client
        self.replicated_share("orders")
        self.replicated_share("mail")
        self.volume("postgres", "n1", "n2")
        self.volume("build-cache", "n3")
        server = self.share("home").share_server_id
        self.share("projects")
        home = Path(client.shares.export_path("home"))
        for number in range(1200):
            (home / str(number)).write_bytes(os.urandom(64 * 1024))
        client.server_migrations.start(server, "local@beta", bandwidth_limit=2 * 1024**2)
        self.sign_in()
        self.migrating_pool("photos", "photos-ec", objects=400, rate=40)

        def is_well_under_way():
            pgs = client.pool_migrations.progress("photos").pgs
            return sum(pg.state == "migrated" for pg in pgs) >= 12

        waiting.until(is_well_under_way)
        client.pool_migrations.set_controls("photos", objects_per_second=1)
        self.see(".pgs .pg.migrating small")
        self.assertEqual(32, len(self.texts(".pgs .pg")))
        self.assertRegex(self.texts(".pgs .pg small")[0], r"\A[0-9a-f]{8}\Z")
        self.see(".job", "home and 1 more")
        self.see(".job", "of 1,200 files")
        self.see(".backend", "2 GiB promised")
        self.see("#replicas tr", "in sync")
        self.see("#volumes tr", "n1 active")
        self.see("#volumes tr", "n2 running")
        self.screenshot("status-page")
        self.screenshot("dark", scheme="dark")
        self.screenshot("phone", PHONE)
        self.assert_console_is_clean()
