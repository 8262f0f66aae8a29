// One connection lives through a runtime upgrade that adds a call and migrates a value.

import { complaints } from './support/console.ts';

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';

import { u8aToHex } from '@polkadot/util';

import { alice, collect, eventNames, send } from './support/chain.ts';
import { startNode } from './support/node.ts';
import { setting } from './support/settings.ts';

const { api, provider } = await startNode(
  ...['--runtime', setting('MORTISE_BASE_BLOB'), '--state-pruning', 'archive'],
);
const count = async () => (await api.query.counter.count()).toJSON();

test('sudo(system.setCode) swaps the runtime under a connected client', async () => {
  assert.equal(api.runtimeVersion.specVersion.toNumber(), 1);
  assert.deepEqual(Object.keys(api.tx.counter), ['increment']);
  await send(api.tx.counter.increment(), alice);
  const before = (await send(api.tx.counter.increment(), alice)).status.asFinalized;
  assert.equal(await count(), 2);

  const versions = collect<number>(
    (onVersion) =>
      api.rpc.state.subscribeRuntimeVersion(({ specVersion }) => onVersion(specVersion.toNumber())),
    (version) => version === 2,
  );
  const code = u8aToHex(readFileSync(setting('MORTISE_UPGRADE_BLOB')));
  const upgrade = await send(api.tx.sudo.sudo(api.tx.system.setCode(code)), alice);
  assert.deepEqual(upgrade.findRecord('sudo', 'Sudid')?.event.data.toJSON(), [{ ok: null }]);
  assert.deepEqual(await versions, [1, 2]);
  // The client fetches the new metadata by itself, and has no event for being done.
  await collect(
    (onHead) => api.rpc.chain.subscribeNewHeads(onHead),
    () => 'reset' in api.tx.counter,
  );

  assert.equal(api.runtimeVersion.specVersion.toNumber(), 2);
  assert.deepEqual(await count(), { total: 2, resets: 0 });
  const reset = await send(api.tx.counter.reset(), alice);
  assert.equal(eventNames(reset).at(-1), 'system.ExtrinsicSuccess');
  assert.deepEqual(await count(), { total: 0, resets: 1 });

  const old = await api.at(before);
  assert.equal(old.runtimeVersion.specVersion.toNumber(), 1);
  assert.equal((await old.query.counter.count()).toJSON(), 2);
  const answer = await provider.send<string>('state_call', ['Core_version', '0x', before.toHex()]);
  assert.equal(api.createType('RuntimeVersion', answer).specVersion.toNumber(), 1);

  assert.deepEqual(complaints, []);
});
