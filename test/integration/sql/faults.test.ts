import { collectionSource } from '@penstock/connector-basic';
import { describe, expect, test } from 'vitest';
import { startProxy } from '../../servers/index.js';
import { runCli, startCli, tempFolder, waitFor } from '../../support/index.js';
import { DATABASES, useServer } from './databases.fixture.js';
import { jobOf, range, read, write } from './jobs.fixture.js';

const COUNT = 3000;
const RECORDS = range(COUNT).map((n) => ({ n }));
const EXACT = [`${COUNT} ${COUNT} ${(COUNT * (COUNT + 1)) / 2}`];

describe.each(DATABASES)('$name', (database) => {
  const db = useServer(database, { own: true });
  const totals = (table: string) => db.rows(`SELECT COUNT(*), COUNT(DISTINCT n), SUM(n) FROM ${table}`);
  const COMMITS = { xa: database.commitPrepared, ledger: /(?<!READ )COMMIT/ };
  const patient = { parallelism: 2, restart: { delay: 50, maxDelay: 200 } };

  describe.each(['xa', 'ledger'] as const)('commit: %s', (commit) => {
    test.each([
      ['a lost reply to the commit', 'dropReply', {}],
      ['a lost reply to the commit, with no retries', 'dropReply', { batch: { maxRetries: 0 } }],
      ['a lost commit on a connection that stays open', 'dropRequest', { timeout: '1s', lockTimeout: '500ms' }],
    ] as const)('rows are exact after %s', async (_, drop, options) => {
      const table = await db.table('n INT');
      await using proxy = await startProxy(db.url);
      const lost = proxy[drop](COMMITS[commit], { hang: drop === 'dropRequest' });
      const records = [...RECORDS, { n: 2 ** 40 }];
      const { letters } = await write(records, database.sink({ url: proxy.url, table, commit, ...options }), patient);
      await lost;
      expect([await totals(table), letters.length, await db.prepared()]).toEqual([EXACT, 1, []]);
    });

    test('rows and counters are exact after the server is killed between prepare and commit', async () => {
      const [table, counters] = [await db.table('n INT'), await db.table('k INT PRIMARY KEY, n INT')];
      await using proxy = await startProxy(db.url);
      const held = proxy.dropRequest(COMMITS[commit], { hang: true });
      const job = jobOf(collectionSource(RECORDS), database.sink({ url: proxy.url, table, commit }), patient);
      const adding = { statement: database.add(counters), params: [(r) => r.n % 2, () => 1], key: (r) => r.n % 2 };
      job.from(collectionSource(RECORDS)).to(database.sink({ url: proxy.url, commit, ...adding }));
      const running = job.start();
      await held;
      if (commit === 'xa') expect(await db.prepared()).not.toEqual([]);
      await db.server.restart();
      await running.result;
      expect([await totals(table), await db.prepared()]).toEqual([EXACT, []]);
      expect(await db.rows(`SELECT n FROM ${counters}`)).toEqual([`${COUNT / 2}`, `${COUNT / 2}`]);
    });
  });

  test('a lost reply to the prepare leaves no transaction behind', async () => {
    const table = await db.table('n INT');
    await using proxy = await startProxy(db.url);
    const lost = proxy.dropReply(/XA PREPARE|PREPARE TRANSACTION/);
    await write(RECORDS, database.sink({ url: proxy.url, table, commit: 'xa' }), patient);
    await lost;
    expect([await totals(table), await db.prepared()]).toEqual([EXACT, []]);
  });

  test('at least once, a batch is sent again on a new connection with no restart', async () => {
    const table = await db.table('n INT');
    await using proxy = await startProxy(db.url);
    const lost = proxy.dropReply(/\('?2'?\)/);
    const { restarts } = await write(RECORDS, database.sink({ url: proxy.url, table, delivery: 'at-least-once' }));
    await lost;
    expect([await totals(table), restarts]).toEqual([EXACT, []]);
  });

  test('a read goes on after its connection is lost', async () => {
    const table = await db.table('n INT PRIMARY KEY');
    await db.sql(`INSERT INTO ${table} SELECT n FROM ${database.numbers(COUNT)}`);
    await using proxy = await startProxy(db.url);
    const lost = proxy.dropReply(/> '?2000/);
    const records = await read(database.source({ url: proxy.url, table, splits: 3 }), patient);
    await lost;
    expect(records.toSorted((a, b) => a.n - b.n)).toEqual(RECORDS);
  });

  /** Kills a job whose checkpoint is stored and whose XA commit never arrived. */
  async function abandon() {
    const table = await db.table('n INT');
    const folder = await tempFolder();
    const pipeline = {
      name: 'held',
      checkpoint: { interval: '1h' },
      sources: { in: { type: 'sequence', to: COUNT } },
      sinks: {
        db: { type: database.type, from: 'in', url: '${URL}', table, columns: { n: 'r' }, commit: '${COMMIT:-xa}' },
      },
    };
    await folder.write('p.yaml', JSON.stringify(pipeline));
    await using proxy = await startProxy(db.url);
    const held = proxy.dropRequest(database.commitPrepared, { hang: true });
    await using job = startCli(['run', 'p.yaml'], { cwd: folder.path, env: { URL: proxy.url } });
    await Promise.race([held, job.exit.then(({ stderr }) => Promise.reject(new Error(stderr)))]);
    await job.kill();
    await proxy.stop();
    await waitFor(async () => (await db.sql(database.otherSessions)) === '0');
    const cli = (command: string, args: string[] = [], env = {}) =>
      runCli([command, 'p.yaml', ...args], { cwd: folder.path, env: { URL: db.url, ...env } });
    const [id = ''] = await db.prepared();
    return { table, id, cli, [Symbol.asyncDispose]: () => folder[Symbol.asyncDispose]() };
  }

  test('a transaction that was rolled back by hand is reported as loss, until the user accepts it', async () => {
    await using job = await abandon();
    await db.sql(`${database.rollBackPrepared} '${job.id}'`);
    const { code, stderr } = await job.cli('run');
    expect([code, stderr]).toEqual([1, expect.stringMatching(new RegExp(`${job.id} was rolled back.*rows are lost`))]);
    await db.sql(/UPDATE .* < \d+/.exec(stderr)![0].replaceAll('\\"', '"'));
    expect(await job.cli('run')).toMatchObject({ code: 0 });
    expect(await db.sql(`SELECT COUNT(*) FROM ${job.table}`)).toBe('0');
  });

  test('a commit that is acknowledged but not carried out stops the job, and the next run completes it', async () => {
    await using job = await abandon();
    await using proxy = await startProxy(db.url);
    proxy.overwrite(database.commitPrepared, 'SELECT');
    const { code, stderr } = await job.cli('run', [], { URL: proxy.url });
    expect([code, stderr]).toEqual([1, expect.stringContaining(`commit of ${job.id} but did not carry it out`)]);
    expect(await job.cli('run')).toMatchObject({ code: 0 });
    expect([await totals(job.table), await db.prepared()]).toEqual([EXACT, []]);
  });

  test('penstock transactions lists a transaction and commits it, and the job takes that as done', async () => {
    await using job = await abandon();
    expect((await job.cli('transactions')).stdout).toContain(job.id);
    expect(await job.cli('transactions', ['--commit', job.id])).toMatchObject({ code: 0 });
    expect([await totals(job.table), await db.prepared()]).toEqual([EXACT, []]);
    expect(await job.cli('run')).toMatchObject({ code: 0 });
    expect(await totals(job.table)).toEqual(EXACT);
  });

  test('penstock transactions fails on a commit that is acknowledged but not carried out', async () => {
    await using job = await abandon();
    await using proxy = await startProxy(db.url);
    proxy.overwrite(database.commitPrepared, 'SELECT');
    const { code, stderr } = await job.cli('transactions', ['--commit', job.id], { URL: proxy.url });
    expect([code, stderr]).toEqual([1, expect.stringContaining(`commit of ${job.id} but did not carry it out`)]);
    expect(await job.cli('transactions', ['--commit', job.id])).toMatchObject({ code: 0 });
    expect([await totals(job.table), await db.prepared()]).toEqual([EXACT, []]);
  });

  test('penstock transactions commits for a job that has another ledger', async () => {
    await using job = await abandon();
    const args = ['--commit', job.id, '-D', 'sinks.db.ledgerTable=no_such_ledger'];
    expect(await job.cli('transactions', args)).toMatchObject({ code: 0 });
    expect([await totals(job.table), await db.prepared()]).toEqual([EXACT, []]);
  });

  test('penstock transactions rolls one back', async () => {
    await using job = await abandon();
    expect(await job.cli('transactions', ['--rollback', job.id])).toMatchObject({ code: 0 });
    expect([await db.sql(`SELECT COUNT(*) FROM ${job.table}`), await db.prepared()]).toEqual(['0', []]);
  });

  test('a missing ledger row stops the job, and a changed commit option does not', async () => {
    await using job = await abandon();
    await db.sql(
      'CREATE TABLE IF NOT EXISTS other_ledger (scope VARCHAR(32), writer INT, last_checkpoint BIGINT, refusals TEXT)',
    );
    const lost = await job.cli('run', ['-D', 'sinks.db.ledgerTable=other_ledger']);
    expect(lost).toMatchObject({ code: 1, stderr: expect.stringContaining('no telling what was committed') });
    expect(await job.cli('run', [], { COMMIT: 'ledger' })).toMatchObject({ code: 0 });
    expect([await totals(job.table), await db.prepared()]).toEqual([EXACT, []]);
  });
});
