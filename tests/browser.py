"""Open a file in headless Chromium over its debugging pipe, which needs no driver, port or further package."""

import base64
import json
import os
import re
import select
import shutil
import subprocess
import tempfile
from contextlib import contextmanager

NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = os.environ.get("PLANTPLAN_CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--hide-scrollbars"),
    *("--disable-background-networking", "--disable-component-update", "--disable-dev-shm-usage"),
    *("--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND", "--remote-debugging-pipe"),
)
PATIENCE_SECONDS = 300

UNTIL_DRAWN = """new Promise((done) => {
  addEventListener("error", done);
  addEventListener("unhandledrejection", done);
  const look = () => (document.body?.dataset.drawn ? done() : setTimeout(look, 50));
  look();
})"""


@contextmanager
def chromium():
    """Chromium reads commands from descriptor 3 and answers on 4, which a shell sets up from the standard two."""
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        words = [CHROMIUM, *FLAGS, *as_root, f"--user-data-dir={profile}", "about:blank"]
        shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh"]
        with subprocess.Popen([*shell, *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
            try:
                yield Browser(process)
            finally:
                process.terminate()


class Browser:
    def __init__(self, process):
        self._process = process
        self._received = b""
        self._sent = 0
        self._session = {}
        self._events = []
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self._call(f"{domain}.enable")

    def open(self, path, width=1280):
        """Load a report and wait until it has drawn its figures or has failed."""
        self._call("Emulation.setDeviceMetricsOverride", width=width, height=900, deviceScaleFactor=1, mobile=False)
        self._events.clear()
        self._call("Page.navigate", url=path.resolve().as_uri())
        while not self._of("Page.loadEventFired"):
            self._events.append(self._read())
        if not self.errors:
            self.evaluate(UNTIL_DRAWN)

    @property
    def errors(self):
        """Exceptions, and whatever the console shows as an error or a warning."""
        logged = [event["entry"] for event in self._of("Log.entryAdded")]
        return [
            *self._of("Runtime.exceptionThrown"),
            *(call for call in self._of("Runtime.consoleAPICalled") if call["type"] in ("error", "warning")),
            *(entry for entry in logged if entry["level"] in ("error", "warning")),
        ]

    @property
    def requests(self):
        """Every address asked for, the page's own included, but for data held in the address itself."""
        addresses = [event["request"]["url"] for event in self._of("Network.requestWillBeSent")]
        return [address for address in addresses if not address.startswith("data:")]

    def evaluate(self, expression):
        answer = self._call("Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def screenshot(self, path, top=0, height=None):
        width, full = self.evaluate("[innerWidth, document.documentElement.scrollHeight]")
        clip = {"x": 0, "y": top, "width": width, "height": min(height or full, full - top), "scale": 1}
        picture = self._call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        path.write_bytes(base64.b64decode(picture["data"]))

    def printed_pages(self):
        """On A4 paper."""
        document = self._call("Page.printToPDF", paperWidth=8.27, paperHeight=11.69)
        return len(re.findall(rb"/Type /Page\b", base64.b64decode(document["data"])))

    def _of(self, method):
        return [event["params"] for event in self._events if event.get("method") == method]

    def _call(self, method, **params):
        self._sent += 1
        message = {"id": self._sent, "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._read()).get("id") != self._sent:
            self._events.append(answer)
        assert "error" not in answer, answer
        return answer["result"]

    def _read(self):
        while b"\0" not in self._received:
            ready, _, _ = select.select([self._process.stdout], [], [], PATIENCE_SECONDS)
            chunk = self._process.stdout.read(1 << 20) if ready else b""
            assert chunk, "Chromium ended or stopped answering"
            self._received += chunk
        message, _, self._received = self._received.partition(b"\0")
        return json.loads(message)
