from datetime import datetime

import testtools

from storagemig.manager.shares.cutover_timing import seconds_until


class WindowTest(testtools.TestCase):
    def test_the_seconds_until_a_window_opens(self):
        for window, now, hours in [
            ("02:00-04:00", "01:00", 1),
            ("02:00-04:00", "02:00", 0),
            ("02:00-04:00", "04:00", 22),
            ("23:00-01:00", "00:30", 0),
            ("23:00-01:00", "01:00", 22),
            ("05:00-05:00", "17:00", 0),
        ]:
            moment = datetime.fromisoformat(f"2030-01-01T{now}")
            self.assertEqual(hours * 3600, seconds_until(window, moment), (window, now))
