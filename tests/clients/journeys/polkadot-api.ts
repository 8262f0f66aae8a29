// The journey of `tests/pool/clients/journeys.rs`, through polkadot-api with no generated descriptors.

import { complaints } from '../support/console.ts';

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

import type { KeyringPair } from '@polkadot/keyring/types';
import { Enum, createClient } from 'polkadot-api';
import type { Transaction, TxEvent } from 'polkadot-api';
import { getTxCreator } from 'polkadot-api/tx-creator';
import { SocketEvents, getWsProvider } from 'polkadot-api/ws';
import type { WebSocketClass } from 'polkadot-api/ws';
import { WebSocket } from 'ws';

import { account, alice, bob } from '../support/chain.ts';
import { setting } from '../support/settings.ts';

const UNIT = 10n ** 12n;
const called: string[] = [];
const client = createClient(
  getWsProvider(setting('MORTISE_URL'), {
    websocketClass: WebSocket as unknown as WebSocketClass,
    logger: (event) => {
      if (event.type === SocketEvents.OUT) {
        called.push((JSON.parse(event.msg) as { method: string }).method);
      }
    },
  }),
);
const api = client.getUnsafeApi();
const count = () => api.query.Counter.Count.getValue();
const pay = (to: KeyringPair, value: bigint) =>
  api.tx.Balances.transfer_keep_alive({ dest: Enum('Id', to.address), value });

async function free(who: KeyringPair) {
  const stored = await api.query.System.Account.getValue(who.address);
  return (stored as { data: { free: bigint } }).data.free;
}

/** Follows a call to finality, which must come after its block joined the best chain. */
async function send(call: Transaction, signer: KeyringPair) {
  const creator = getTxCreator(signer.publicKey, 'Sr25519', (payload) => signer.sign(payload));
  const events: TxEvent[] = [];
  const mortality = { mortal: true, period: 1024 };
  await call.createSubmitAndWatch(creator, { mortality }).forEach((event) => void events.push(event));
  const [included, last] = events.slice(-2);
  assert.ok(included.type === 'inBestBlock' && last.type === 'finalized');
  return last;
}

async function pageThroughTheAccounts() {
  const entries = await api.query.System.Account.getEntries();
  const accounts = entries.map(({ keyArgs }) => (keyArgs as string[])[0]);
  assert.ok(accounts.includes(bob.address));
  const expected = Number(setting('MORTISE_ACCOUNTS'));
  assert.deepEqual([accounts.length, new Set(accounts).size], [expected, expected]);
}

async function transferAndDecodeAFailure() {
  const before = await free(bob);
  const paid = await send(pay(bob, UNIT), alice);
  assert.ok(paid.ok && paid.events.some(({ value }) => value.type === 'Transfer'));
  assert.equal(await free(bob), before + UNIT);

  const { dispatchError } = await send(pay(alice, 2n ** 127n), account('//Charlie'));
  assert.deepEqual(dispatchError, Enum('Module', Enum('Balances', Enum('InsufficientBalance'))));
}

async function upgrade() {
  assert.ok((await send(api.tx.Counter.increment(), alice)).ok);
  assert.equal(await count(), 1);
  const code = new Uint8Array(readFileSync(setting('MORTISE_UPGRADE_BLOB')));
  const call = api.tx.System.set_code({ code }).decodedCall;
  const { ok, block } = await send(api.tx.Sudo.sudo({ call }), alice);
  assert.ok(ok);
  await new Promise<void>((resolve) => {
    client.finalizedBlock$.subscribe(({ number }) => number > block.number && resolve());
  });
  assert.deepEqual(await count(), { total: 1n, resets: 0 });
  assert.ok((await send(api.tx.Counter.reset(), alice)).ok);
  assert.deepEqual(await count(), { total: 0n, resets: 1 });
}

await pageThroughTheAccounts();
await transferAndDecodeAFailure();
await upgrade();
await transferAndDecodeAFailure();
client.destroy();

// The library hides a `stop`, and a server without the specification, by falling back.
assert.equal(called.filter((method) => method === 'chainHead_v1_follow').length, 1);
assert.ok(called.includes('chainHead_v1_continue') && called.includes('transaction_v1_broadcast'));
assert.deepEqual(called.filter((method) => !/_v1_|^rpc_methods$/.test(method)), []);
assert.deepEqual(complaints, []);
