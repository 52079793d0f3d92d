import { expect, test } from 'vitest';
import { filesUnder, jsonLines, partsUnder, textOf } from '../../../connectors/file/src/drive.fixture.js';
import { killRepeatedly, startCli, tempFolder } from '../../support/index.js';
import { useJudge } from './judge.fixture.js';

const judges = { avro: useJudge('AvroJudge.java'), parquet: useJudge('ParquetJudge.java') };
const PORTION = 12_000;

// The filter passes every record. Its pauses keep input left on a fast machine.
// The JSON sink shows progress, since the Java readers would fall behind the job.
const PIPELINE = `
name: kill-formats
checkpoint: { interval: 20ms }
sources:
  input: { type: file, path: in/*.jsonl, format: json, splitSize: 200kB }
streams:
  paced:
    from: input
    steps:
      - filter: "r.id % 500 !== 0 || Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15)"
sinks:
  avro: { type: file, from: paced, path: avro, format: avro }
  parquet: { type: file, from: paced, path: parquet, format: parquet }
  json: { type: file, from: paced, path: json, format: json, roll: checkpoint }
`;

test('after 20 SIGKILLs Java reads each record exactly once from the Avro and from the Parquet files', async () => {
  await using folder = await tempFolder();
  await folder.write('pipeline.yaml', PIPELINE);
  const expected = [];
  const parts = (name: string) => partsUnder(folder.join(name)).map((part) => folder.join(name, part));
  const lines = new Map();
  const committed = () => {
    for (const path of parts('json')) if (!lines.has(path)) lines.set(path, textOf(path).split('\n').length - 1);
    return [...lines.values()].reduce((sum, count) => sum + count, 0);
  };

  const report = await killRepeatedly({
    seed: 11,
    maxDelayMs: 60,
    async feed(round) {
      if (expected.length - committed() > PORTION) return;
      const records = Array.from({ length: PORTION }, (_, i) => ({ id: expected.length + i, text: `é🌊 ${i}` }));
      expected.push(...records);
      await folder.write(`in/${round}.jsonl`, jsonLines(records));
    },
    total: () => expected.length,
    start: (round) => startCli(['run', 'pipeline.yaml', '-p', round % 4 === 1 ? '2' : '1'], { cwd: folder.path }),
    progress: committed,
  });

  expect(report.counted).toBe(20);
  for (const [format, java] of Object.entries(judges)) {
    const records = [];
    for (const path of parts(format)) records.push(...(await java('read', path)));
    records.sort((a, b) => a.id - b.id);
    expect(parts(format).length).toBeGreaterThan(20);
    expect(records.length).toBe(expected.length);
    expect(records.find(({ id, text }, i) => id !== i || text !== expected[i].text)).toBeUndefined();
    expect(filesUnder(folder.join(format))).toEqual(partsUnder(folder.join(format)));
  }
}, 600_000);
