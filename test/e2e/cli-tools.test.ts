import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { repoRoot, runCli, tempFolder } from '../support/index.js';
import { committed, jsonLines, sinkPlugin, toLines, WITH_PLUGIN } from './cli.fixture.js';

const COUNTS = `sources:
  events: { type: file, path: in.jsonl, format: json, watch: 1s, time: { field: ts } }
streams:
  counts:
    from: events
    steps:
      - keyBy: r.user
      - window: { tumbling: 1s, aggregate: { n: count() } }
sinks:
  db: { type: file, from: counts, path: "\${NOT_SET}", format: json }
`;

test('init writes a pipeline that passes its test and runs, and overwrites nothing', async () => {
  await using folder = await tempFolder();
  const cli = (...args) => runCli(args, { cwd: folder.path });
  const started = await runCli(['init', 'new/orders.yaml'], { cwd: folder.path, env: { npm_command: undefined } });
  expect(started).toMatchObject({ code: 0, stderr: expect.stringContaining('\n  penstock run new/orders.yaml') });
  const [, schema] = /\$schema=(\S+)/.exec(readFileSync(folder.join('new/orders.yaml'), 'utf8'));
  expect(JSON.parse(readFileSync(folder.join('new', schema), 'utf8')).title).toBe('Penstock pipeline');
  expect(await cli('test', 'new/orders.yaml')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('1 passed, 0 failed'),
  });
  expect((await cli('run', 'new/orders.yaml')).code).toBe(0);
  expect(committed(folder.join('new/out'))).toEqual([
    { user: 'u1', cents: 1999 },
    { user: 'u2', cents: 500 },
  ]);
  expect(await cli('init', 'new/orders.yaml')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('already exists'),
  });

  const ddl = await cli('ddl', 'new/orders.yaml', '--table', 'paid');
  expect(ddl).toMatchObject({ code: 0, stdout: expect.stringMatching(/CREATE EXTERNAL TABLE.*paid.*cents/s) });
});

test("validate gives each path's guarantee, and with --connect the health checks", async () => {
  await using folder = await tempFolder();
  await folder.write(
    'plugin.mjs',
    sinkPlugin(`async check() { throw new TransientError('no login with ' + password); }, connect() {}`),
  );
  await folder.write('p.yaml', `${WITH_PLUGIN}  lake: { type: file, from: numbers, path: out, format: json }`);
  const validate = (...args) => runCli(['validate', 'p.yaml', ...args], { cwd: folder.path });
  expect(await validate()).toMatchObject({
    code: 0,
    stdout: 'p.yaml is valid.\n  numbers -> db    at-least-once  (because of db)\n  numbers -> lake  exactly-once\n',
  });
  expect(await validate('--connect')).toMatchObject({ code: 1, stderr: 'db: no login with ***\n' });
  const bad = await validate('--format', 'json', '-D', 'sinks.db.from=number');
  expect([bad.code, JSON.parse(bad.stdout)]).toMatchObject([2, { valid: false, problems: [{ line: 5, column: 29 }] }]);
  expect(readdirSync(folder.path).sort()).toEqual(['p.yaml', 'plugin.mjs']);
});

test('plan shows the chains and their subtasks', async () => {
  const { stdout } = await runCli(['plan', 'docs/examples/first/pipeline.yaml', '-p', '2', '--format', 'json'], {
    cwd: repoRoot,
  });
  const plan = JSON.parse(stdout);
  expect(plan.chains.map(({ nodes }) => nodes[0])).toEqual(['events', 'perMinute.window']);
  expect(plan.edges.filter(({ chained }) => !chained)).toMatchObject([{ to: 'perMinute.window', partitioning: 'key' }]);
  expect(plan.subtasks.map(({ chain, slot }) => `${chain} in ${slot}`)).toEqual([
    '1 in 0',
    '1 in 1',
    '2 in 0',
    '2 in 1',
  ]);
});

test('preview samples an endless source, shows bad records and writes nothing', async () => {
  await using folder = await tempFolder();
  await folder.write('p.yaml', COUNTS);
  await folder.write(
    'in.jsonl',
    toLines([{ user: 'a', ts: 1 }, { user: 'b' }, { user: 'a', ts: 2 }, { user: 'a', ts: 3 }]),
  );
  const { code, stdout, stderr } = await runCli(
    ['preview', 'p.yaml', '-n', '1', '--read', '3', '--wait', '1m', '--format', 'json'],
    { cwd: folder.path },
  );
  const counted = { key: 'a', windowStart: 0, windowEnd: 1000, n: 2 };
  expect([code, jsonLines(stdout)], stderr).toMatchObject([
    0,
    [
      { node: 'events', record: { user: 'a', ts: 1 } },
      { node: 'counts.window', record: counted },
      { node: 'db', record: counted },
      { node: 'deadLetter', record: { record: { user: 'b' } } },
    ],
  ]);
  expect(stderr).toContain('Only the start of events');

  await folder.write('in.jsonl', '');
  const quiet = await runCli(['preview', 'p.yaml', '--wait', '10ms'], { cwd: folder.path });
  expect(quiet).toMatchObject({ code: 0, stdout: expect.stringContaining('events (file source): 0 records') });
  expect(readdirSync(folder.path).sort()).toEqual(['in.jsonl', 'p.yaml']);
});

test('test shows a diff, fails on a rejected record and checks its own file', async () => {
  await using folder = await tempFolder();
  await folder.write('p.yaml', COUNTS);
  const row = (key, n) => `{ n: ${n}, key: ${key}, windowStart: 0, windowEnd: 1000 }`;
  const input = 'input: { events: [{ user: a, ts: 1 }, { user: b, ts: 2 }] }';
  await folder.write(
    'p.test.yaml',
    `tests:
  - { name: any order, ${input}, expect: { db: [${row('b', 1)}, ${row('a', 1)}] } }
  - { name: wrong count, ${input}, expect: { db: [${row('a', 1)}, ${row('b', 2)}] } }
  - { name: wrong order, ${input}, expect: { db: [${row('b', 1)}, ${row('a', 1)}] }, ordered: true }
  - { name: rejected, input: { events: [{ user: a }] }, expect: { db: [] } }
  - { name: expected rejection, input: { events: [{ user: a }] }, expect: { deadLetter: [{ user: a }] } }`,
  );
  const { code, stdout } = await runCli(['test', 'p.yaml'], { cwd: folder.path });
  expect([code, stdout.match(/^\S.*/gm)]).toEqual([
    1,
    [
      'ok   any order',
      'FAIL wrong count',
      'FAIL wrong order',
      'FAIL rejected',
      'ok   expected rejection',
      '2 passed, 3 failed',
    ],
  ]);
  expect(stdout).toMatch(/- \{"key":"b","n":2,.*\n +\+ \{"key":"b","n":1,/);
  expect(existsSync(folder.join('.penstock'))).toBe(false);

  await folder.write('p.test.yaml', `tests:\n  - { name: x, ${input}, expect: { bd: [] } }`);
  expect(await runCli(['test', 'p.test.yaml'], { cwd: folder.path })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/^p\.test\.yaml:2:\d+ .*no sink "bd". Did you mean "db"/),
  });
});

test("the first example's own cases pass", async () => {
  expect((await runCli(['test', 'docs/examples/first/pipeline.yaml'], { cwd: repoRoot })).code).toBe(0);
});

test('connectors lists what is installed, and the options of one', async () => {
  expect((await runCli(['connectors'])).stdout).toMatch(/^file +sink +@penstock\/connector-file +\w/m);
  expect((await runCli(['connectors', 'sequence'])).stdout).toMatch(/from +default 1 .*\n +to +required/);
});

test('transactions lists prepared work and resolves only what is listed', async () => {
  await using folder = await tempFolder();
  const held = { id: 'tx-1', scope: 's', writer: 0, attempt: 2, checkpoint: 7 };
  const methods = `list: async () => [${JSON.stringify(held)}], resolve: async (...args) => appendFileSync('resolved', args.join())`;
  await folder.write('plugin.mjs', sinkPlugin(`connect() {}, transactions: { ${methods} }`));
  await folder.write('p.yaml', WITH_PLUGIN);
  const cli = (...args) => runCli(['transactions', 'p.yaml', ...args], { cwd: folder.path });
  expect((await cli()).stdout).toMatch(/tx-1 +db +0 +2 +7/);
  expect((await cli('--commit', 'tx-2')).code).toBe(2);
  expect((await cli('--rollback', 'tx-1')).code).toBe(0);
  expect(readFileSync(folder.join('resolved'), 'utf8')).toBe('tx-1,rollback');
});

test('a run that writes nothing names the step, and a preview doubts times in seconds', async () => {
  await using folder = await tempFolder();
  await folder.write('in.jsonl', toLines([{ user: 'a', ts: 1_740_830_400 }]));
  await folder.write('p.yaml', COUNTS.replace(' watch: 1s,', '').replace('- keyBy', '- filter: r.usr\n      - keyBy'));
  const cli = (...args) => runCli(args, { cwd: folder.path, env: { NOT_SET: 'out' } });
  expect((await cli('run', 'p.yaml')).stderr).toContain('counts.filter has taken 1 record and passed none on');
  expect((await cli('preview', 'p.yaml')).stderr).toMatch(/warning: events: .*1970.*seconds/);
});

test('a time step doubts times in seconds too', async () => {
  await using folder = await tempFolder();
  await folder.write('in.jsonl', toLines([{ user: 'a', ts: 1, sec: 1_740_830_400 }]));
  await folder.write(
    'p.yaml',
    COUNTS.replace(' watch: 1s,', '').replace('- keyBy', '- time: { field: sec }\n      - keyBy'),
  );
  expect((await runCli(['preview', 'p.yaml'], { cwd: folder.path })).stderr).toMatch(/warning: counts\.time: .*1970/);
});
