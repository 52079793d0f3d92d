import { expect, test } from 'vitest';
import { registerSecret } from '../options/secrets.js';
import { badRecordError, toLetter } from './letters.js';

const REMEDY = 'To set such records aside and go on, add a deadLetter sink.';
const messageFor = (record, origin = undefined) =>
  badRecordError(toLetter('db', { error: 'refused', record, origin })).message;

test('a bad record is named by its place, or quoted if it has none', () => {
  const record = { key: 'a', total: 2n ** 60n, mean: Number.NaN, at: new Date(0), seen: new Set([1]) };
  expect(messageFor(record, { source: 'in', file: 'a.csv', line: 3 })).toBe(`a.csv line 3: db: refused. ${REMEDY}`);
  expect(messageFor(record)).toBe(
    'db: refused. The record is {"key":"a","total":"1152921504606846976","mean":"NaN",' +
      `"at":"1970-01-01T00:00:00.000Z","seen":"[Set]"}. ${REMEDY}`,
  );
  expect(messageFor(undefined)).toBe(`db: refused. ${REMEDY}`);
});

test('a long record is cut, and a secret stays hidden when it needs escaping or lies across the cut', () => {
  const secret = 'open"sesame\\now';
  registerSecret(secret);
  expect(messageFor({ a: secret })).toContain('{"a":"***"}');
  expect(messageFor(`${'x'.repeat(194)}${secret}${'y'.repeat(1000)}`)).toBe(
    `db: refused. The record is "${'x'.repeat(194)}***yy.... ${REMEDY}`,
  );
});

test('a record that refers to itself is still quoted', () => {
  const record = { key: 'a' };
  record.self = record;
  expect(messageFor(record)).toMatch(/The record is .*key: 'a'.*Circular/);
});
