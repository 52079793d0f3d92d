import { type ChildProcess, execFileSync, spawn } from 'node:child_process';
import { closeSync, openSync, readFileSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { waitFor } from '../../support/index.js';
import { program } from './programs.js';
import type { Controls } from './server.js';

export interface Command {
  command: string;
  args: readonly string[];
  env?: Record<string, string>;
  /** Written to stdin. */
  input?: string;
}

export interface ProcessSpec extends Command {
  /** Polled after each start, with the log since that start. A throw means "not yet". */
  ready(log: string): boolean | Promise<boolean>;
  /** For a server that leaves something behind, such as shared memory, if SIGKILL is its last signal. */
  stopSignal?: NodeJS.Signals;
}

export interface Place {
  cwd: string;
  logFile: string;
  uid: number | undefined;
  /** Called whenever `pid` changes. */
  onChange(): void;
}

const START_TIMEOUT_MS = 360_000;

/** One process of a local server, with its descendants. */
export class ServerProcess implements Controls {
  readonly name: string;
  readonly #spec: ProcessSpec;
  readonly #place: Place;
  #child: ChildProcess | undefined;
  #ended: Promise<string> = Promise.resolve('was not started');
  #logStart = 0;

  constructor(name: string, spec: ProcessSpec, place: Place) {
    this.name = name;
    this.#spec = spec;
    this.#place = place;
  }

  get pid(): number | undefined {
    return this.#child?.pid;
  }

  launch(): void {
    const { command, args, env, input } = this.#spec;
    const { cwd, logFile, uid, onChange } = this.#place;
    const log = openSync(logFile, 'a');
    this.#logStart = statSync(logFile).size;
    const child = spawn(command, args, {
      cwd,
      uid,
      gid: uid,
      env: { ...process.env, ...env },
      stdio: [input === undefined ? 'ignore' : 'pipe', log, log],
      detached: true,
    });
    closeSync(log);
    child.stdin?.on('error', () => {}).end(input);
    this.#child = child;
    this.#ended = new Promise<string>((resolve) => {
      child.once('error', (error) => resolve(`could not be run (${error.message})`));
      child.once('exit', (code, signal) => resolve(`ended with ${signal ?? `exit code ${code}`}`));
    }).finally(() => {
      this.#child = undefined;
      onChange();
    });
    onChange();
  }

  async ready(): Promise<void> {
    const deadline = performance.now() + START_TIMEOUT_MS;
    for (let pauseMs = 10; this.#child; pauseMs = Math.min(pauseMs * 1.5, 300)) {
      let reason = '';
      try {
        if (await this.#spec.ready(this.#log())) return;
      } catch (error) {
        reason = ` (${error})`;
      }
      if (performance.now() > deadline) throw this.#failure(`was not ready in ${START_TIMEOUT_MS} ms${reason}`);
      await sleep(pauseMs);
    }
    throw this.#failure(`${await this.#ended} before it was ready`);
  }

  /** For a set-up step: waits for exit code 0. */
  async succeeded(): Promise<void> {
    const child = this.#child;
    const how = await this.#ended;
    if (child?.exitCode !== 0) throw this.#failure(how);
  }

  async kill(): Promise<void> {
    const family = this.#signal('SIGKILL');
    await this.#ended;
    // A descendant that is still dying holds ports and shared memory that a restart needs.
    if (family.length > 1) await waitFor(() => !processTable().some(({ pid }) => family.includes(pid)));
  }

  async pause(): Promise<void> {
    this.#signal('SIGSTOP');
  }

  async resume(): Promise<void> {
    this.#signal('SIGCONT');
  }

  async restart(): Promise<void> {
    await this.kill();
    this.launch();
    await this.ready();
  }

  async stop(): Promise<void> {
    if (this.#spec.stopSignal) {
      await this.resume();
      this.#child?.kill(this.#spec.stopSignal);
      await Promise.race([this.#ended, sleep(10_000, undefined, { ref: false })]);
    }
    await this.kill();
  }

  logTail(): string {
    return this.#log().trimEnd().split('\n').slice(-40).join('\n').slice(-8000);
  }

  #log(): string {
    return readFileSync(this.#place.logFile).subarray(this.#logStart).toString();
  }

  #failure(what: string): Error {
    return new Error(`${this.name} ${what}. The end of its log:\n${this.logTail()}`);
  }

  /** PostgreSQL's backends and YARN's containers leave the process group, so this follows parentage. */
  #signal(signal: NodeJS.Signals): number[] {
    const root = this.pid;
    if (root === undefined) return [];
    // Frozen, it starts no child while the list is made.
    send(root, 'SIGSTOP');
    const table = processTable();
    const family = [root];
    for (const member of family) {
      for (const { pid, parent } of table) if (parent === member) family.push(pid);
    }
    for (const pid of family.toReversed()) send(pid, signal);
    return family;
  }
}

/** Every process that has not ended. */
function processTable(): { pid: number; parent: number }[] {
  const table = execFileSync(program('ps', 'procps'), ['-A', '-o', 'pid=,ppid=,stat='], { encoding: 'utf8' });
  // A zombie whose other threads still run shows as Zl.
  const rows = [...table.matchAll(/(\d+) +(\d+) +(\S+)/g)].filter(([, , , state]) => !/^Z[^l]*$/.test(state ?? ''));
  return rows.map(([, pid, parent]) => ({ pid: Number(pid), parent: Number(parent) }));
}

function send(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}
