// What a staker does, through @polkadot/api with no custom types.

import { complaints } from './support/console.ts';

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { account, alice, bob, eventNames, finalized, send } from './support/chain.ts';
import type { Transaction } from './support/chain.ts';
import { startNode } from './support/node.ts';

const SESSION_BLOCKS = 2;
const { api } = await startNode(`--session-blocks=${SESSION_BLOCKS}`);
const stash = account('//Bob//stash');
const value = 500n * 10n ** 12n;

/** The library's own types describe FRAME's arguments, but a call is built from the metadata. */
const staking = (name: string, ...args: unknown[]) =>
  (api.tx.staking[name] as (...args: unknown[]) => Transaction)(...args);

test('a stash bonds, and its controller stands, chills, unbonds and withdraws', async () => {
  assert.ok(eventNames(await send(api.tx.staking.bond(value, 'Staked'), stash)).includes('staking.Bonded'));
  await send(staking('setController', bob.address), stash);
  await send(staking('acceptStash', stash.address), bob);
  assert.equal((await api.query.staking.bonded(stash.address)).toString(), bob.address);

  const calls = [staking('validate'), api.tx.staking.chill(), api.tx.staking.unbond(value)];
  const outcome = await send(api.tx.utility.batchAll(calls), bob);
  assert.deepEqual(
    eventNames(outcome).filter((name) => name.startsWith('staking.')),
    ['staking.CandidateAdded', 'staking.Chilled', 'staking.Unbonded'],
  );
  const [chunk] = (await api.query.staking.ledger(bob.address)).unwrap().unlocking;
  assert.equal(chunk.value.toBigInt(), value);

  await finalized(api, chunk.era.toNumber() * SESSION_BLOCKS + 1);
  await send(staking('withdrawUnbonded'), bob);
  assert.equal((await api.query.system.account(stash.address)).data.reserved.toBigInt(), 0n);
});

test('session keys are read and set as one string of hex', async () => {
  const keys = (await api.query.session.nextKeys(alice.address)).unwrap().toHex();
  const own = await send(api.tx.session.setKeys(keys, '0x'), alice);
  assert.ok(eventNames(own).includes('session.KeysSet'));
  const { dispatchError } = await send(api.tx.session.setKeys(keys, '0x'), bob);
  assert.ok(dispatchError && api.errors.session.DuplicatedKey.is(dispatchError.asModule));
});

test('none of this drew a warning', () => {
  assert.deepEqual(complaints, []);
});
