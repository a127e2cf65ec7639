"""The `admin-gateway` command, as a process."""

import asyncio
import sys

from tests.support.lab import Reachable, eventually


class Process(Reachable):
    def __init__(self, lab, cms=None):
        self.lab, self.cms = lab, cms
        self._log = lab.folder / f"process-{len(lab.replicas)}.log"
        lab.replicas.append(self)

    async def launch(self, *arguments, program=(sys.executable, "-m", "gateway"), **options):
        with self._log.open("wb") as log, self._log.with_suffix(".out").open("wb") as output:
            command = (*program, *map(str, arguments))
            self.process = await asyncio.create_subprocess_exec(
                *command, cwd=self.lab.folder, stdout=output, stderr=log, **options
            )
        return self

    async def ready(self):
        await eventually(lambda: '"started"' in self.log_text or self.process.returncode is not None, 180)
        assert self.process.returncode is None, self.log_text
        started = self.events("started")[0]
        self.url, self.metrics_url = f"http://{started['listen']}", f"http://{started.get('metrics')}"
        return self

    @property
    def log_text(self):
        text = self._log.read_text()
        return text[: text.rfind("\n") + 1]

    @property
    def output(self):
        return self._log.with_suffix(".out").read_text()

    async def shut_down(self):
        """As a service manager would. Returns the exit status."""
        self.process.terminate()
        return await self.process.wait()

    async def stop(self):
        if self.process.returncode is None:
            self.process.kill()
        await self.process.wait()


async def launch(lab, cms, env=None, **settings):
    path = lab.settings_file(cms, **settings)
    return await Process(lab, cms).launch("serve", "--config", path, env=env)


async def serve(lab, cms, **settings):
    return await (await launch(lab, cms, **settings)).ready()


async def serve_together(lab, cms, count, **settings):
    return [await process.ready() for process in [await launch(lab, cms, **settings) for _ in range(count)]]
