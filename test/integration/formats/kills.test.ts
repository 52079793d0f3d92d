import { expect, test } from 'vitest';
import { filesUnder, partsUnder } from '../../../connectors/file/src/drive.fixture.js';
import { killFileJob } from '../../e2e/kill-files.fixture.js';
import { pacingFilter, tempFolder } from '../../support/index.js';
import { useJudge } from './judge.fixture.js';

const judges = { avro: useJudge('AvroJudge.java'), parquet: useJudge('ParquetJudge.java') };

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
      - filter: "${pacingFilter(500, 15)}"
sinks:
  avro: { type: file, from: paced, path: avro, format: avro }
  parquet: { type: file, from: paced, path: parquet, format: parquet }
  closed: { type: file, from: paced, path: closed, format: json, roll: checkpoint }
`;

test('after 20 SIGKILLs Java reads each record exactly once from the Avro and from the Parquet files', async () => {
  await using folder = await tempFolder();
  await folder.write('pipeline.yaml', PIPELINE);
  const { report, fed } = await killFileJob(folder, 11);

  const parts = (name: string) => partsUnder(folder.join(name)).map((part) => folder.join(name, part));
  expect(report.counted).toBe(20);
  for (const [format, java] of Object.entries(judges)) {
    const records = [];
    for (const path of parts(format)) records.push(...(await java('read', path)));
    records.sort((a, b) => a.id - b.id);
    expect(parts(format).length).toBeGreaterThan(20);
    expect(records.length).toBe(fed.length);
    expect(records.find(({ id, text }, i) => id !== i || text !== fed[i].text)).toBeUndefined();
    expect(filesUnder(folder.join(format))).toEqual(partsUnder(folder.join(format)));
  }
}, 600_000);
