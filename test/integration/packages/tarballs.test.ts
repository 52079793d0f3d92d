import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { outputOf, repoRoot, runChild, tempFolder } from '../../support/index.js';
import { workspaces } from '../../support/workspaces.js';

let packed;
beforeAll(async () => {
  packed = await tempFolder('tarballs');
  await outputOf('node', ['scripts/pack.js', packed.path], { cwd: repoRoot });
});
afterAll(() => packed[Symbol.asyncDispose]());

const { version, devDependencies } = JSON.parse(readFileSync(join(repoRoot, 'package.json'), 'utf8'));
const tarball = (name) => packed.join(`${name.slice(1).replace('/', '-')}-${version}.tgz`);

/** Installs as docs/install.md says. */
async function install(folder, names, others = []) {
  await folder.write('package.json', '{ "type": "module" }');
  const needed = await outputOf('node', [packed.join('list.mjs'), ...names]);
  const args = ['install', '--no-audit', '--no-fund', '--prefer-offline', ...needed.trim().split('\n'), ...others];
  await outputOf('npm', args, { cwd: folder.path });
}

test.each(workspaces)('$name passes publint, and holds its licence and no test', async ({ name }) => {
  await outputOf(join(repoRoot, 'node_modules/.bin/publint'), ['run', tarball(name), '--strict']);
  const files = (await outputOf('tar', ['tzf', tarball(name)])).split('\n');
  expect(files).toContain('package/LICENSE');
  expect(files.filter((file) => /\.(test|fixture)\.[jt]s$/.test(file))).toEqual([]);
});

test("the command and one connector run a pipeline, with no other connector's client", async () => {
  await using folder = await tempFolder('install');
  await install(folder, ['cli', 'connector-mysql']);
  const penstock = (...args) => runChild(folder.join('node_modules/.bin/penstock'), args, { cwd: folder.path });
  const started = await runChild('npx', ['--no', 'penstock', 'init'], { cwd: folder.path });
  expect(started).toMatchObject({ code: 0, stderr: expect.stringContaining('\n  npx penstock run pipeline.yaml') });
  expect(await penstock('run', 'pipeline.yaml', '-p', '2')).toMatchObject({ code: 0 });
  expect(readdirSync(folder.join('out')).filter((name) => /^[^._]/.test(name))).not.toEqual([]);
  expect((await penstock('connectors')).stdout).toMatch(/^mysql +sink/m);

  const clients = ['mysql2', 'kafkajs', 'pg', 'ioredis', '@elastic', 'hyparquet', 'avsc', 'react'];
  expect(readdirSync(folder.join('node_modules')).filter((name) => clients.includes(name))).toEqual(['mysql2']);
  await folder.write('kafka.yaml', 'sources: { a: { type: kafka } }\nsinks: { b: { type: stdout, from: a } }');
  const { code, stderr } = await penstock('validate', 'kafka.yaml');
  expect([code, stderr]).toEqual([2, expect.stringContaining('@penstock/connector-kafka, which is not installed')]);
});

test('a TypeScript program type-checks and runs on two threads', async () => {
  await using folder = await tempFolder('program');
  const tools = ['typescript', '@types/node'].map((name) => `${name}@${devDependencies[name]}`);
  await install(folder, ['stream', 'connector-file', 'formats'], tools);
  await folder.write('a.txt', 'to be\n');
  await folder.write('b.txt', 'or not to be\n');
  await folder.write(
    'count.ts',
    `import { threadId } from 'node:worker_threads';
import { fileSink, fileSource } from '@penstock/connector-file';
import { json, text } from '@penstock/formats';
import { count, Job } from '@penstock/stream';

const job = new Job('count', { parallelism: 2, mode: 'batch' });
const counts = job
  .from(fileSource<string>({ path: '*.txt', format: text() }))
  .flatMap((line) => line.split(' '))
  .keyBy((word) => word)
  .aggregate({ times: count() });
// @ts-expect-error There is no such field.
export const wrong = () => counts.map((row) => row.missing);
counts.map((row) => ({ word: row.key, times: row.times, threadId })).to(fileSink({ path: 'out', format: json() }));
export default job;
`,
  );
  await folder.write(
    'main.ts',
    `import job from './count.js';
await job.run({ module: new URL('./count.js', import.meta.url) });
`,
  );
  const compilerOptions = { strict: true, module: 'nodenext', target: 'es2023', types: ['node'], skipLibCheck: true };
  await folder.write('tsconfig.json', JSON.stringify({ compilerOptions }));
  await outputOf(folder.join('node_modules/.bin/tsc'), [], { cwd: folder.path });
  await outputOf('node', ['main.js'], { cwd: folder.path });
  const rows = readdirSync(folder.join('out'))
    .filter((name) => /^[^._]/.test(name))
    .flatMap((name) => readFileSync(folder.join('out', name), 'utf8').trim().split('\n'))
    .map((line) => JSON.parse(line));
  expect(Object.fromEntries(rows.map(({ word, times }) => [word, times]))).toEqual({ to: 2, be: 2, or: 1, not: 1 });
  expect(new Set(rows.map((row) => row.threadId)).size).toBe(2);
});
