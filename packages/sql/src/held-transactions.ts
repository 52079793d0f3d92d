import { setTimeout as sleep } from 'node:timers/promises';
import { ConfigError, FatalError, parseTransactionId, type Sink } from '@penstock/core';
import type { Ledger } from './ledger.js';
import { type Endpoint, withConnection } from './link.js';
import { notCarriedOut, tryResolve } from './xa.js';

/** Lists and ends the prepared transactions of every job on the server, for `penstock transactions`. */
export function heldTransactions(endpoint: Endpoint, ledger: Ledger): NonNullable<Sink<unknown>['transactions']> {
  const { twoPhase } = endpoint.dialect;
  return {
    list: () =>
      withConnection(endpoint, undefined, async (db) =>
        (await twoPhase.list(db)).sort().flatMap((id) => parseTransactionId(id) ?? []),
      ),
    resolve: (id, outcome) =>
      withConnection(endpoint, undefined, async (db) => {
        const held = parseTransactionId(id);
        if (!held || !(await twoPhase.list(db)).includes(id)) {
          throw new ConfigError(`the server holds no prepared transaction of Penstock's with the id "${id}".`);
        }
        await sleep(twoPhase.handOverMs ?? 0);
        if (!(await tryResolve(endpoint, db, id, outcome))) {
          throw new FatalError(`the job that prepared ${id} is still connected. Stop it first.`);
        }
        if (outcome === 'rollback') return;
        // Another job's transaction may have its row in another ledger, and then only the server's word is to be had.
        const entry = (await ledger.isVisible(db)) ? await ledger.find(db, held) : undefined;
        if (entry && entry.checkpoint < held.checkpoint) throw notCarriedOut(id, 'repeat this command');
      }),
  };
}
