// The methods that reach the keystore, and registering keys as a Substrate operator does.

import { complaints } from './support/console.ts';

import assert from 'node:assert/strict';
import { test } from 'node:test';

import { hexToU8a, stringToU8a, u8aConcat, u8aToHex } from '@polkadot/util';
import { ed25519Verify } from '@polkadot/util-crypto';

import { account, alice, bob, eventNames, finalized, send } from './support/chain.ts';
import { startNode } from './support/node.ts';

const SESSION_BLOCKS = 4;
const { api, provider } = await startNode('--session-blocks', String(SESSION_BLOCKS));
const { author } = api.rpc;

const rotateFor = (owner: Uint8Array) =>
  provider.send<{ keys: string; proof: string }>('author_rotateKeysWithOwner', [u8aToHex(owner)]);

test('rotated keys are the runtime’s session keys, and the node has both halves', async () => {
  const keys = (await author.rotateKeys()).toU8a(true);
  assert.equal(keys.length, 32 + 48 + 96);
  assert.notDeepEqual((await author.rotateKeys()).toU8a(true), keys);
  const [seal, bls] = [u8aToHex(keys.slice(0, 32)), u8aToHex(keys.slice(32, 80))];
  assert.ok((await author.hasSessionKeys(u8aToHex(keys))).isTrue);
  assert.ok((await author.hasKey(seal, 'seal')).isTrue);
  assert.ok((await author.hasKey(bls, 'bls')).isTrue);
  assert.ok((await author.hasKey(bls, 'bls_')).isTrue);
  assert.ok((await author.hasKey(seal, 'bls')).isFalse);
  for (const changed of [0, 32]) {
    const other = keys.map((byte, index) => (index === changed ? byte ^ 1 : byte));
    assert.ok((await author.hasSessionKeys(u8aToHex(other))).isFalse);
  }
});

test('an inserted key is the one that polkadot.js derives', async () => {
  const key = u8aToHex(account('//Inserted', 'ed25519').publicKey);
  await assert.rejects(author.insertKey('seal', '//Other', key), { code: 1040, message: /not the one given/ });
  assert.ok((await author.hasKey(key, 'seal')).isFalse);
  await author.insertKey('seal', '//Inserted', key);
  assert.ok((await author.hasKey(key, 'seal')).isTrue);
  complaints.length = 0;
});

test('each malformed request is named', async () => {
  for (const [method, params, message] of [
    ['author_hasKey', ['0x00', 'gran'], /key type/],
    ['author_insertKey', ['seal', 'not a phrase', '0x00'], /words/],
    ['author_hasSessionKeys', ['0x00'], /not encoded correctly/],
    // With 28 bytes, the signed message would be as long as a block's hash.
    ['author_rotateKeysWithOwner', [u8aToHex(new Uint8Array(28))], /32 bytes, not 28/],
  ] as const) {
    await assert.rejects(provider.send(method, [...params]), { code: 1040, message });
  }
});

test('a proof holds for its owner alone', async () => {
  const { keys, proof } = await rotateFor(bob.publicKey);
  const message = u8aConcat(stringToU8a('POP_'), bob.publicKey);
  assert.equal(hexToU8a(proof).length, 160);
  assert.ok(ed25519Verify(message, hexToU8a(proof).slice(0, 64), hexToU8a(keys).slice(0, 32)));
  const { dispatchError } = await send(api.tx.session.setKeys(keys, proof), alice);
  assert.ok(dispatchError && api.errors.session.InvalidProof.is(dispatchError.asModule));
  assert.ok(eventNames(await send(api.tx.session.setKeys(keys, proof), bob)).includes('session.KeysSet'));
});

test('the running node signs with keys that were set with an empty proof', async () => {
  const keys = await author.rotateKeys();
  const { status } = await send(api.tx.session.setKeys(keys.toHex(), '0x'), alice);
  const session = await (await api.at(status.asFinalized)).query.session.currentIndex();
  await finalized(api, (session.toNumber() + 3) * SESSION_BLOCKS + 1);
  assert.ok((await api.query.session.activeKeys()).toHex().endsWith(keys.toHex().slice(2)));
  assert.deepEqual(complaints, []);
});
