import { statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { filesUnder, jsonLines, partsUnder } from '../../connectors/file/src/drive.fixture.js';
import { pacingFilter, tempFolder } from '../support/index.js';
import { killFileJob, linesOf, PORTION } from './kill-files.fixture.js';

const PIPELINE = `
name: kill-files
checkpoint: { interval: 20ms }
sources:
  input: { type: file, path: in/*.jsonl, format: json, splitSize: 200kB }
streams:
  doubled:
    from: input
    steps:
      - filter: "${pacingFilter(500, 15)}"
      - map: { id: r.id, text: r.text, twice: r.id * 2 }
sinks:
  closed: { type: file, from: doubled, path: closed, format: json, roll: checkpoint }
  open:
    type: file
    from: doubled
    path: open
    format: json
    compression: gzip
    roll: { size: 300kB }
    bucket: { fields: { third: r.id % 3 } }
deadLetter: { type: file, path: rejected, format: json }
`;

test('after 20 SIGKILLs at changing parallelism each record is in the committed files exactly once', async () => {
  await using folder = await tempFolder();
  await folder.write('pipeline.yaml', PIPELINE);
  const badLines = [];
  const { report, fed, seen } = await killFileJob(folder, 3, (records, name) => {
    badLines.push(`${name}:${PORTION - 8}`);
    return `${jsonLines(records.slice(0, -9))}{bad\n${jsonLines(records.slice(-9))}`;
  });

  const linesUnder = (name: string) =>
    partsUnder(folder.join(name)).flatMap((part) => linesOf(folder.join(name, part)));
  expect(report.counted).toBe(20);
  const expected = fed.map((record) => JSON.stringify({ ...record, twice: record.id * 2 })).sort();
  for (const name of ['closed', 'open']) {
    const lines = linesUnder(name).sort();
    expect(lines.length).toBe(expected.length);
    expect(lines.find((line, i) => line !== expected[i])).toBeUndefined();
  }
  for (const part of partsUnder(folder.join('open'))) {
    const thirds = linesOf(join(folder.path, 'open', part)).map((line) => `third=${JSON.parse(line).id % 3}`);
    expect([...new Set(thirds)]).toEqual([dirname(part)]);
  }
  const letters = linesUnder('rejected').map((line) => JSON.parse(line).origin);
  expect(letters.map(({ file, line }) => `${file}:${line}`).sort()).toEqual(badLines.sort());
  for (const [path, { size }] of seen) expect(statSync(path).size).toBe(size);
  for (const name of ['closed', 'open', 'rejected']) {
    expect(filesUnder(folder.join(name))).toEqual(partsUnder(folder.join(name)));
  }
}, 600_000);
