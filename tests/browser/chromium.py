"""Headless Chromium that can reach loopback and nothing else."""

import importlib.util
import os

import fixtures

from tests import needs

FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-dev-shm-usage",
    "--no-first-run",
    "--no-proxy-server",
    "--hide-scrollbars",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


class Chromium(fixtures.Fixture):
    def _setUp(self):
        needs.need(importlib.util.find_spec("selenium"), "selenium")
        from selenium import webdriver

        options = webdriver.ChromeOptions()
        options.binary_location = needs.program("chromium")
        options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
        profile = self.useFixture(fixtures.TempDir()).path
        for flag in *FLAGS, f"--user-data-dir={profile}":
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        service = webdriver.ChromeService(needs.program("chromedriver"))
        self.driver = webdriver.Chrome(options, service)
        self.addCleanup(self.driver.quit)
