"""Headless Chromium on a local file, through its debugging pipe: no port, and no driver."""

import base64
import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync remote-debugging-pipe hide-scrollbars "
    "disable-back-forward-cache"
)


class Page:
    def __init__(self, process):
        self.process, self.buffer, self.count, self.events = process, b"", 0, []
        self.session = {}
        target = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self.buffer:
            assert select.select([self.process.stdout], [], [], 200)[0], "Chromium is silent"
            more = os.read(self.process.stdout.fileno(), 1 << 20)
            assert more, "Chromium has quit"
            self.buffer += more
        text, _, self.buffer = self.buffer.partition(b"\0")
        self.events.append(json.loads(text))
        return self.events[-1]

    def call(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self._receive()).get("id") != self.count:
            pass
        assert "error" not in answer, answer
        return self.events.pop()["result"]

    def open(self, path, width=1366, height=768, scripts=True):
        """A narrow window is a phone's, with a touch screen."""
        self.call("Emulation.setTouchEmulationEnabled", enabled=width < 600, maxTouchPoints=2)
        metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **metrics)
        self.call("Emulation.setScriptExecutionDisabled", value=not scripts)
        self._load("Page.navigate", url=Path(path).resolve().as_uri())

    def leave_and_return(self):
        """Go to another page, and then Back, with the page read anew as from a full cache."""
        history = self.call("Page.getNavigationHistory")
        here = history["entries"][history["currentIndex"]]["id"]
        self._load("Page.navigate", url="about:blank")
        self._load("Page.navigateToHistoryEntry", entryId=here)
        self.settle()

    def _load(self, method, **params):
        self.events.clear()
        self.call(method, **params)
        while not self.seen("Page.loadEventFired"):
            self._receive()

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def value(self, expression):
        options = {"returnByValue": True, "awaitPromise": True}
        answer = self.call("Runtime.evaluate", expression=expression, **options)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def settle(self):
        self.value("new Promise((go) => requestAnimationFrame(() => requestAnimationFrame(go)))")

    def mouse(self, kind, x, y, **more):
        self.call("Input.dispatchMouseEvent", type=f"mouse{kind}", x=x, y=y, **more)

    def touch(self, *frames):
        """Put fingers on the pixels of the first frame, move them through the rest, and lift."""
        kinds = ["Start", *["Move"] * (len(frames) - 1), "End"]
        for kind, frame in zip(kinds, [*frames, []]):
            points = [{"x": x, "y": y, "id": n} for n, (x, y) in enumerate(frame)]
            self.call("Input.dispatchTouchEvent", type=f"touch{kind}", touchPoints=points)
        self.settle()

    def box(self, selector):
        return self.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")

    def text(self, selector):
        return self.value(f"document.querySelector({selector!r}).innerText")

    def click(self, selector):
        self.value(f"document.querySelector({selector!r}).scrollIntoView({{block: 'nearest'}})")
        box = self.box(selector)
        for kind in ("Pressed", "Released"):
            self.mouse(
                kind, box["x"] + 6, box["y"] + box["height"] / 2, button="left", clickCount=1
            )
        self.settle()

    def choose(self, name, value):
        menu = f"document.getElementById({name!r})"
        self.value(f"{menu}.value = {value!r}; {menu}.dispatchEvent(new Event('change'))")
        self.settle()

    def screenshot(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])

    def complaints(self):
        """Whatever reached the console, and each request for anything but the page itself."""
        kinds = "Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"
        asked = [event["request"]["url"] for event in self.seen("Network.requestWillBeSent")]
        fetched = [url for url in asked[1:] if not url.startswith("data:")]
        return [event for kind in kinds for event in self.seen(kind)] + fetched


@contextmanager
def chromium(folder):
    flags = [f"--{flag}" for flag in _FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0)]
    # It reads descriptor 3 and writes to 4.
    words = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1', "sh", CHROMIUM, *flags]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*words, f"--user-data-dir={folder}"], **pipes) as process:
        try:
            yield Page(process)
        finally:
            process.terminate()
