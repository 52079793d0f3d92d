import { inspect } from 'node:util';
import type { DeadLetter, Origin, Rejection } from '../contracts/common.js';
import { PenstockError } from '../errors.js';
import type { ExecutionPlan } from '../graph/plan.js';
import { redact } from '../options/secrets.js';
import { decodeValue, encodeValue } from '../values/codec.js';
import { describeOrigin } from '../values/origins.js';

const MAX_QUOTE_LENGTH = 200;

export function asText(value: unknown): string {
  return inspect(value, { depth: 8, breakLength: Infinity, maxArrayLength: 10_000, maxStringLength: 1_000_000 });
}

/** A copy that can be stored and sent between threads; text, for a value that cannot. */
export function portable(value: unknown): unknown {
  try {
    return decodeValue(encodeValue(value));
  } catch {
    return asText(value);
  }
}

export function toLetter(node: string, { error, origin, record }: Rejection): DeadLetter {
  return { node, error: redact(error), origin: origin ?? null, record: portable(record) ?? null };
}

/** Has the source complete the letter's origin. The rough origin stands if it cannot, as when the file is gone. */
export async function locate(plan: ExecutionPlan, letter: DeadLetter): Promise<DeadLetter> {
  const { origin } = letter;
  const node = plan.graph.nodes.find(({ id }) => id === origin?.source);
  if (!origin || node?.kind !== 'source' || !node.source.locate) return letter;
  const located: Origin = await node.source.locate(origin).catch(() => origin);
  return { ...letter, origin: { source: node.id, ...located } };
}

/** Hides secrets before escaping or the cut can disguise them. */
function quote(record: unknown): string {
  const show = (_: string, item: unknown): unknown => {
    if (typeof item === 'string') return redact(item);
    if (item instanceof Uint8Array || item instanceof Map || item instanceof Set) return `[${item.constructor.name}]`;
    return typeof item === 'bigint' || (typeof item === 'number' && !Number.isFinite(item)) ? String(item) : item;
  };
  const text = redact(JSON.stringify(record, show));
  return text.length > MAX_QUOTE_LENGTH ? `${text.slice(0, MAX_QUOTE_LENGTH).toWellFormed()}...` : text;
}

/** What stops a job that has no dead-letter sink. A record with no place in the input, such as a window's, is quoted. */
export function badRecordError({ node, error, origin, record }: DeadLetter): PenstockError {
  const places = [origin ? describeOrigin(origin) : node];
  if (origin && origin.source !== node) places.push(node);
  const cause = /[.?!]$/.test(error) ? error : `${error}.`;
  const which = origin || record === null || record === undefined ? '' : ` The record is ${quote(record)}.`;
  const remedy = error.includes('deadLetter') ? '' : ' To set such records aside and go on, add a deadLetter sink.';
  return new PenstockError('bad-record', `${places.join(': ')}: ${cause}${which}${remedy}`);
}
