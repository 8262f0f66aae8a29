// The journey of `tests/pool/clients/journeys.rs`, through @polkadot/api with no custom types.

import { complaints } from '../support/console.ts';

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

import '@polkadot/api-augment';
import { ApiPromise, WsProvider } from '@polkadot/api';
import { u8aToHex } from '@polkadot/util';

import { account, alice, bob, collect, eventNames, free, send } from '../support/chain.ts';
import { setting } from '../support/settings.ts';

const UNIT = 10n ** 12n;
const provider = new WsProvider(setting('MORTISE_URL'));
const api = await ApiPromise.create({ provider, throwOnConnect: true });
const count = async () => (await api.query.counter.count()).toJSON();

async function pageThroughTheAccounts() {
  const accounts: string[] = [];
  let startKey: string | undefined;
  do {
    const page = await api.query.system.account.entriesPaged({ args: [], pageSize: 50, startKey });
    accounts.push(...page.map(([key]) => key.args[0].toString()));
    startKey = page.at(-1)?.[0].toHex();
  } while (startKey);
  assert.ok(accounts.includes(bob.address));
  const expected = Number(setting('MORTISE_ACCOUNTS'));
  assert.deepEqual([accounts.length, new Set(accounts).size], [expected, expected]);
}

async function transferAndDecodeAFailure() {
  const before = await free(api, bob);
  const paid = await send(api.tx.balances.transferKeepAlive(bob.address, UNIT), alice);
  assert.ok(paid.isFinalized && eventNames(paid).includes('balances.Transfer'));
  assert.equal(await free(api, bob), before + UNIT);

  const tooMuch = api.tx.balances.transferKeepAlive(alice.address, 2n ** 127n);
  const { dispatchError } = await send(tooMuch, account('//Charlie'));
  assert.ok(dispatchError && api.errors.balances.InsufficientBalance.is(dispatchError.asModule));
}

async function upgrade() {
  await send(api.tx.counter.increment(), alice);
  assert.equal(await count(), 1);
  const code = u8aToHex(readFileSync(setting('MORTISE_UPGRADE_BLOB')));
  await send(api.tx.sudo.sudo(api.tx.system.setCode(code)), alice);
  await collect(
    (onHead) => api.rpc.chain.subscribeNewHeads(onHead),
    () => 'reset' in api.tx.counter,
  );
  assert.deepEqual(await count(), { total: 1, resets: 0 });
  await send(api.tx.counter.reset(), alice);
  assert.deepEqual(await count(), { total: 0, resets: 1 });
}

await pageThroughTheAccounts();
await transferAndDecodeAFailure();
await upgrade();
await transferAndDecodeAFailure();
await api.disconnect();
assert.deepEqual(complaints, []);
