import { afterAll, beforeAll, expect, test } from 'vitest';
import { jsonLines } from '../../../connectors/file/src/drive.fixture.js';
import { startHdfs } from '../../servers/index.js';
import { killRepeatedly, pacingFilter, runCli, startCli, tempFolder, waitFor } from '../../support/index.js';
import { startJudge } from './judge.fixture.js';

let hdfs;
let judge;

// The first namenode is a real standby throughout, until the last test makes it the active one.
beforeAll(async () => {
  hdfs = await startHdfs({ ha: true });
  judge = await startJudge(hdfs.rpcUrl, hdfs.user);
});
afterAll(async () => {
  judge?.stop();
  await hdfs?.stop();
});

/** Every line has one length, so that a listing tells how many are committed. */
const record = (id: number) => ({ id: 1_000_000 + id, text: `é🌊 ${id % 7}` });
const records = (first: number, count: number) => Array.from({ length: count }, (_, i) => record(first + i));
const LINE_BYTES = Buffer.byteLength(jsonLines([record(0)]));

async function committed(path: string) {
  const parts = (await judge.list(path)).filter(({ hidden }) => !hidden);
  return parts.reduce((sum, { size }) => sum + size, 0) / LINE_BYTES;
}

/** HDFS to HDFS, with checkpoints in HDFS. One sink closes a part at each checkpoint, and one keeps it open. */
async function project(name: string, source = {}, filter = 'true') {
  const at = (path: string) => ({ type: 'hdfs', url: hdfs.ha.urls, user: hdfs.user, path: `/${name}/${path}` });
  const folder = await tempFolder();
  const pipeline = {
    name,
    checkpoint: { interval: '30ms', store: at('state') },
    sources: { input: { ...at('in/*.jsonl'), format: 'json', ...source } },
    streams: { all: { from: 'input', steps: [{ filter }] } },
    sinks: {
      closed: { ...at('closed'), from: 'all', format: 'json', roll: 'checkpoint' },
      open: { ...at('open'), from: 'all', format: 'json', compression: 'gzip', roll: { size: '500kB' } },
    },
  };
  await folder.write('pipeline.json', JSON.stringify(pipeline));
  return folder;
}

async function expectExactly(name: string, count: number) {
  const expected = jsonLines(records(0, count)).split('\n');
  for (const sink of ['closed', 'open']) {
    const lines = (await judge.texts(`/${name}/${sink}`)).join('').split('\n').sort();
    expect(lines.length - 1).toBe(count);
    expect(lines.slice(1).find((line, i) => line !== expected[i])).toBeUndefined();
    expect((await judge.list(`/${name}/${sink}`)).filter(({ hidden }) => hidden)).toEqual([]);
  }
}

test('after 20 SIGKILLs each record is in the committed files exactly once', async () => {
  await using folder = await project('kills', {}, pacingFilter(1000, 25));
  let fed = 0;
  const report = await killRepeatedly({
    seed: 7,
    maxDelayMs: 150,
    async feed(round) {
      if (fed - (await committed('/kills/closed')) > 30_000) return;
      await judge.write(`/kills/in/${round}.jsonl`, jsonLines(records(fed, 40_000)));
      fed += 40_000;
    },
    total: () => fed,
    start: (round) => startCli(['run', 'pipeline.json', '-p', round % 7 === 3 ? '2' : '1'], { cwd: folder.path }),
    progress: () => committed('/kills/closed'),
  });
  expect(report.counted).toBe(20);
  await expectExactly('kills', fed);
}, 900_000);

test('a newer process fences one that was paused', async () => {
  await using folder = await project('fence', { watch: '50ms' });
  await judge.write('/fence/in/a.jsonl', jsonLines(records(0, 100)));
  await using old = startCli(['run', 'pipeline.json'], { cwd: folder.path });
  await waitFor(async () => (await committed('/fence/closed')) === 100);
  old.pause();
  await judge.write('/fence/in/b.jsonl', jsonLines(records(100, 100)));
  const bounded = await project('fence');
  expect(await runCli(['run', 'pipeline.json'], { cwd: bounded.path })).toMatchObject({ code: 0 });
  old.resume();
  expect(await old.exit).toMatchObject({ code: 1 });
  expect(await runCli(['run', 'pipeline.json'], { cwd: bounded.path })).toMatchObject({ code: 0 });
  await bounded[Symbol.asyncDispose]();
  await expectExactly('fence', 200);
});

test('a running job outlives a restart of the datanode, then the death of the active namenode and a failover', async () => {
  await using folder = await project('restart', { watch: '50ms' });
  let fed = 0;
  const feed = async () => {
    await judge.write(`/restart/in/${fed}.jsonl`, jsonLines(records(fed, 5000)));
    fed += 5000;
  };
  await using job = startCli(['run', 'pipeline.json'], { cwd: folder.path });
  const caughtUp = () =>
    waitFor(async () => !job.running || (await committed('/restart/closed')) >= fed, {
      timeoutMs: 180_000,
      intervalMs: 100,
    });
  /** The job is frozen while input arrives, so that it has work in hand when it finds the server gone. */
  async function outage(node: string, mend: () => Promise<unknown>) {
    job.pause();
    await feed();
    await hdfs.node(node).kill();
    const seen = job.stderr.length;
    job.resume();
    await waitFor(() => job.stderr.slice(seen).includes('ECONNREFUSED') || !job.running);
    await mend();
    await caughtUp();
    expect(job.running, job.stderr).toBe(true);
  }
  await feed();
  await caughtUp();
  await outage('datanode', () => hdfs.node('datanode').restart());
  await outage('namenode-2', async () => {
    await hdfs.ha.activate(0);
    judge.rpcUrl = hdfs.ha.rpcUrls[0];
  });
  await outage('namenode', async () => {
    await hdfs.node('namenode').restart();
    await hdfs.ha.activate(0);
  });
  expect(await job.kill('SIGTERM')).toMatchObject({ code: 0 });
  await expectExactly('restart', fed);
}, 900_000);
