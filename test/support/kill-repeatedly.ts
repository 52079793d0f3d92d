import { setTimeout as sleep } from 'node:timers/promises';
import { type Child, type ChildResult, describeExit } from './child.js';
import { seededRandom } from './seeded-random.js';

export interface KillPlan {
  /** Starts the job. `last` is true for the run that must end by itself with exit 0. */
  start(round: number, last: boolean): Child | Promise<Child>;
  /** How much output is committed, as an outside reader sees it. It must never fall. */
  progress(): number | Promise<number>;
  /** What `progress` gives once all input is through; a function if `feed` makes it grow. */
  total: number | (() => number | Promise<number>);
  /** Adds input before each start, the last included, so that no machine is fast enough to run out of it. */
  feed?(round: number): unknown;
  /** Kills that must count. Default 20. */
  kills?: number;
  seed: number;
  /** A kill comes up to this long after progress shows. Let it span a checkpoint interval or two. Default 100. */
  maxDelayMs?: number;
  /** How long one run may show no progress. Default 120 s. */
  timeoutMs?: number;
}

export interface KillReport {
  /** Kills after progress and with input left. */
  counted: number;
  /** Other kills: during start-up and recovery, or after the input fed so far was through. */
  uncounted: number;
  /** Progress after each counted kill. */
  progress: number[];
  last: ChildResult;
}

/** A pipeline's filter that passes every record, and pauses at each `every`th id to keep input left on a fast machine. */
export function pacingFilter(every: number, pauseMs: number): string {
  return `r.id % ${every} !== 0 || Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ${pauseMs})`;
}

const EARLY_KILL_SHARE = 0.15;
const MAX_MISSES_IN_A_ROW = 12;

/**
 * SIGKILLs a job at seeded moments until enough kills have counted, then lets a last run finish with exit 0.
 * A kill counts only if the job made progress since the kill before and still had input left.
 * The caller then compares the output's contents with the input.
 *
 * Kills follow observed progress, not the clock, so a slow machine only takes longer. To keep input left on a fast
 * one, give `feed` (and a `total` function), or limit the source's rate. With `feed`, a run that gets through its input
 * is not a failure: the round does not count, and the next kill comes sooner.
 */
export async function killRepeatedly(plan: KillPlan): Promise<KillReport> {
  const { kills = 20, seed, maxDelayMs = 100, timeoutMs = 120_000 } = plan;
  const random = seededRandom(seed);
  const total = async (): Promise<number> => (typeof plan.total === 'number' ? plan.total : plan.total());
  const counted: number[] = [];
  let round = 0;
  const failure = (what: string): Error =>
    new Error(`Seed ${seed}, round ${round}, ${counted.length} of ${kills} kills counted: ${what}`);

  let highest = 0;
  const progress = async (): Promise<number> => {
    const now = await plan.progress();
    if (now < highest) throw failure(`progress fell from ${highest} to ${now}`);
    highest = now;
    return now;
  };
  /** Returns once the job has gone past `before` or has ended. */
  const advance = async (job: Child, before: number): Promise<void> => {
    const deadline = performance.now() + timeoutMs;
    while (job.running && (await progress()) <= before) {
      if (performance.now() > deadline) throw failure(`no progress for ${timeoutMs} ms:\n${job.stderr.slice(-4000)}`);
      await sleep(10);
    }
  };

  let uncounted = 0;
  let misses = 0;
  let startUpMs = 0;
  for (; counted.length < kills; round++) {
    const early = random.next() < EARLY_KILL_SHARE && round > 0;
    const moment = random.next();
    await plan.feed?.(round);
    const before = await progress();
    const startedAt = performance.now();
    await using job = await plan.start(round, false);
    if (early) {
      // Recovery runs in the later part of the time to first progress, after Node has loaded the program.
      await sleep(startUpMs * (0.4 + 0.6 * moment));
    } else {
      await advance(job, before);
      startUpMs = performance.now() - startedAt;
      await sleep((maxDelayMs * moment) / 2 ** misses);
    }
    const result = await job.kill();
    const killed = result.signal === 'SIGKILL';
    if (!killed && result.code !== 0) throw failure(`the job ${describeExit(result)}`);

    const after = await progress();
    const all = await total();
    if (after > all) throw failure(`progress is ${after}, more than the total of ${all}`);
    if (killed && after > before && after < all) {
      counted.push(after);
      misses = 0;
      continue;
    }
    if (killed) uncounted++;
    if (killed && after < all) continue;
    if (after < all) throw failure(`the job ended with exit code 0 at ${after} of ${all}`);
    if (!plan.feed) throw failure('the job ran out of input. Give it more, limit its rate or use `feed`.');
    if (++misses >= MAX_MISSES_IN_A_ROW) {
      throw failure('the job keeps running out of input. Feed more than it commits in one checkpoint.');
    }
  }

  await plan.feed?.(round);
  await using job = await plan.start(round, true);
  while (job.running) {
    await advance(job, highest);
    await Promise.race([job.exit, sleep(200)]);
  }
  const last = await job.exit;
  if (last.code !== 0) throw failure(`the last run ${describeExit(last)}`);
  const [done, all] = [await progress(), await total()];
  if (done !== all) throw failure(`the last run ended at ${done}, not at the total of ${all}`);
  return { counted: counted.length, uncounted, progress: counted, last };
}
