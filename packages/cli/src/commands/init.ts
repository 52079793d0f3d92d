import { existsSync } from 'node:fs';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { ConfigError, errorMessage } from '@penstock/core';
import { pipelineJsonSchema } from '@penstock/pipeline';
import { tell } from '../output/text.js';
import { installedPackages } from './connectors.js';

const SCHEMA_FILE = 'penstock.schema.json';

const template = (name: string): Promise<string> =>
  readFile(new URL(`../../templates/${name}`, import.meta.url), 'utf8');

export async function init(path: string): Promise<void> {
  if (/\.(json|[cm]?[jt]s)$/.test(path))
    throw new ConfigError(`${path}: the starter is YAML. Name a .yaml file or a folder.`);
  const file = /\.ya?ml$/.test(path) ? path : join(path, 'pipeline.yaml');
  const folder = dirname(file);
  const stem = basename(file).replace(/\.ya?ml$/, '');
  const name = stem.replace(/[^\p{L}\p{N}_-]+/gu, '-').replace(/^-+/, '') || 'pipeline';
  const files = new Map([
    [file, (await template('pipeline.yaml')).replace('name: pipeline', `name: ${JSON.stringify(name)}`)],
    [join(folder, `${stem}.test.yaml`), await template('pipeline.test.yaml')],
  ]);
  const taken = [...files.keys()].find((target) => existsSync(target));
  if (taken) throw new ConfigError(`${taken} already exists. Name another file or folder.`);
  const sample = join(folder, 'in', 'sample.jsonl');
  if (!existsSync(sample)) files.set(sample, await template('sample.jsonl'));

  const declarations = (await installedPackages(resolve(folder))).flatMap((installed) => installed.declarations);
  try {
    await mkdir(dirname(sample), { recursive: true });
    for (const [target, text] of files) await writeFile(target, text, { flag: 'wx' });
    await writeFile(join(folder, SCHEMA_FILE), `${JSON.stringify(pipelineJsonSchema(declarations), null, 2)}\n`);
  } catch (error) {
    throw new ConfigError(`${folder}: cannot be written: ${errorMessage(error)}. Choose another folder.`);
  }
  const shown = /^[\w./-]+$/.test(file) ? file : JSON.stringify(file);
  // Started by npx, the command is not on the shell's PATH.
  const program = process.env.npm_command === 'exec' ? 'npx penstock' : 'penstock';
  tell(`Wrote ${[...files.keys(), join(folder, SCHEMA_FILE)].join(', ')}. Next:`);
  tell(['preview', 'test', 'run'].map((command) => `  ${program} ${command} ${shown}`).join('\n'));
}
