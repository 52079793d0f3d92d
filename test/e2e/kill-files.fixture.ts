import { statSync } from 'node:fs';
import { jsonLines, partsUnder, textOf } from '../../connectors/file/src/drive.fixture.js';
import { killRepeatedly, startCli } from '../support/index.js';

export const PORTION = 12_000;

export const linesOf = (path: string) => textOf(path).split('\n').slice(0, -1);

/**
 * Kills the folder's `pipeline.yaml` at changing parallelism, and feeds it records in `in/`, as `toText` writes them.
 * The pipeline must put a line for each into `closed` at each checkpoint. `seen` has those files as they first appeared.
 */
export async function killFileJob(folder, seed: number, toText = (records, _name: string) => jsonLines(records)) {
  const fed = [];
  const seen = new Map();
  const committed = () => {
    for (const name of partsUnder(folder.join('closed'))) {
      const path = folder.join('closed', name);
      if (!seen.has(path)) seen.set(path, { size: statSync(path).size, lines: linesOf(path).length });
    }
    return [...seen.values()].reduce((sum, { lines }) => sum + lines, 0);
  };

  const report = await killRepeatedly({
    seed,
    maxDelayMs: 60,
    async feed(round) {
      if (fed.length - committed() > PORTION) return;
      const records = Array.from({ length: PORTION }, (_, i) => ({ id: fed.length + i, text: `é🌊 ${i}` }));
      fed.push(...records);
      const name = `in/${round}.jsonl`;
      await folder.write(name, toText(records, name));
    },
    total: () => fed.length,
    start: (round) => startCli(['run', 'pipeline.yaml', '-p', round % 4 === 1 ? '2' : '1'], { cwd: folder.path }),
    progress: committed,
  });
  return { report, fed, seen };
}
